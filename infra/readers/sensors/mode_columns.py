"""Reads a column of operating modes as text, where a setting names it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....errors import listing
from ....models.headers import fold, vocabulary
from ....models.preparation.modes import looks_like_modes, named_as_modes
from ....settings import ReadSettings, Settings
from ..cells import Column, Floats, distinct, is_text, sample
from ..spelling import read_number, tidy
from ..state_words import is_state

_ALSO_MODES = vocabulary("""
    none shutdown offline outofservice unitdown error err failed fehler erreur errore overload
    disconnected unavailable empty configure
""")
"""Among numbers these stand for no reading, but a machine can be in such a state."""
_SAMPLE_CELLS = 1_000


def asked_modes(settings: ReadSettings, names: Sequence[str]) -> dict[str, list[str]]:
    """Find the columns that are modes if they hold text, with the words that `running` names."""
    return named_as_modes(settings, names) if isinstance(settings, Settings) else {}


def has_words(column: Column, named: Sequence[str] = ()) -> bool:
    """Say whether any cell holds a `named` word, or most that have a reading hold words."""
    if not is_text(column):
        return False
    if named and any(word.casefold() in named for word in distinct(column)[0]):
        return True
    cells = [cell for cell in sample(column) if not _is_blank(cell)]
    return 2 * sum(read_number(cell) is not None for cell in cells) < len(cells)


def read_modes(
    column: Column, named: list[str], settings: ReadSettings
) -> tuple[list[str], Floats]:
    """List the distinct words, and give each row's place among them, or NaN for no reading."""
    words, places = distinct(column)
    missing = {fold(word) for word in settings.missing_words}
    blank = [
        word.casefold() not in named and (_is_blank(word) or fold(word) in missing)
        for word in words
    ]
    return words, np.where(np.array(blank, bool)[places], np.nan, places)


def as_words(places: Floats, words: list[str]) -> "pd.api.extensions.ExtensionArray":
    """Turn the places that `read_modes` gave back into words."""
    return pd.array(words, "str").take(np.nan_to_num(places, nan=-1).astype(int), allow_fill=True)


def possible_mode(name: str, column: Column) -> str | None:
    """Word a notice if a column of text that nobody named holds a few words that recur."""
    cells = [cell for cell in sample(column, _SAMPLE_CELLS) if not _is_blank(cell)]
    if not looks_like_modes(len(words := sorted(set(cells))), len(cells)):
        return None
    return (
        f"{name!r} may hold operating modes: {listing(words, most=6)}. To use them, name it in "
        "`conditions` or `running`, which wheeltap.read takes too."
    )


def _is_blank(word: str) -> bool:
    return is_state(tidy(word)) and fold(word) not in _ALSO_MODES
