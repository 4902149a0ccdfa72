"""The names of units and codes, from whatever a log holds."""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd

_NUMBER = re.compile(r"0[xX][0-9a-fA-F]+|(?:(?<!\d)[-+−])?\d+(?:[.,]\d+)*")
_SEVERAL_WORDS = re.compile(r"[\s:=]|(?:[A-Z][a-z]+){3}")
"""Words apart, or three run together: a number that fills its field leaves no space before it."""


def code_of(message: str) -> str:
    """A message without its numbers, nor the spaces that pad them.

    >>> code_of("Pitch: -1.5° Power:   26 kW"), code_of("Pitch:12.0° Power: 1200 kW")
    ('Pitch: #° Power: # kW', 'Pitch: #° Power: # kW')
    >>> code_of("TimeSpentInRunningUp101"), code_of("TimeSpentInRunningUp 37"), code_of("E104")
    ('TimeSpentInRunningUp #', 'TimeSpentInRunningUp #', 'E104')
    """
    if not _SEVERAL_WORDS.search(message):
        # A single word such as E104 is a code already.
        return message
    spaced = re.sub(r"(?<![\s(\[])#", " #", _NUMBER.sub("#", message))
    return " ".join(re.sub(r"(?<=[(\[])\s+", "", spaced).split())


def names(column: pd.Series, change: Callable[[str], str] = str) -> "pd.Categorical[str]":
    """A column as text, changed once for each distinct value. Blanks are missing."""
    places, values = pd.factorize(column)
    texts = [_text(value) for value in values]
    changed: Any = pd.Categorical([(text and change(text)) or None for text in texts])
    named: pd.Categorical[str] = changed.take(places, allow_fill=True)
    return named


def _text(value: object) -> str:
    # One blank cell makes a column of whole numbers a column of floats.
    whole = isinstance(value, float) and value.is_integer()
    return f"{value:.0f}" if whole else str(value).strip()


def in_order(given: "set[str]") -> list[str]:
    """
    >>> in_order({"T10", "T9", "A"})
    ['A', 'T9', 'T10']
    """
    return sorted(given, key=lambda name: (re.sub(r"\d+", lambda m: m[0].zfill(20), name), name))
