"""What training makes of a column of text: operating modes, if a setting names it."""

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ...settings import Settings
from ..arrays import Flags, Floats
from ..preparation.contract import Contract
from ..preparation.modes import (
    MOST_MODES,
    Modes,
    assign_codes,
    holds_words,
    looks_like_modes,
    named_as_modes,
    text_columns,
    words_of,
)

_FEWEST_ROWS_A_MODE = 10


def find_modes(frame: pd.DataFrame, settings: Settings, notices: list[str]) -> Modes:
    """The columns of text that `running` or `conditions` name, with a code for each word."""
    modes: Modes = {}
    text = [name for name in text_columns(frame) if name not in settings.ignore]
    for name, named in named_as_modes(settings, text).items():
        words = set(words_of(frame[name])[0]) - {""}
        if words.isdisjoint(named) and not holds_words(frame[name]):
            continue
        if len(words) > MOST_MODES:
            raise InputError(
                f"{name!r} has {len(words):,} different texts, and a column of modes may have "
                f"{MOST_MODES}. Name another column."
            )
        if absent := [word for word in named if word not in words]:
            notices.append(
                f"`running` compares {name!r} with {listing(absent)}, which it never holds. Its "
                f"modes are {listing(sorted(words))}."
            )
        modes[name] = assign_codes([*words, *named])
    return modes


def unnamed_modes(frame: pd.DataFrame, settings: Settings, notices: list[str]) -> list[str]:
    """The columns that look like modes, but that no setting names. They are left out."""
    found = []
    named = {settings.label, *settings.ignore, *settings.conditions}
    for name in frame.columns.difference(list(named - {None})):
        if holds_words(frame[name]) and not settings.in_formula(name):
            words = sorted(set(words_of(frame[name])[0]) - {""})
            if looks_like_modes(len(words), int(frame[name].count())):
                found.append(name)
                notices.append(
                    f"Left out {name!r}, which may hold operating modes: {listing(words, most=6)}. "
                    "To use them, name it in `conditions` or `running`."
                )
    return found


def modes_to_learn(contract: Contract, values: Floats, in_use: Flags) -> Modes:
    """The modes that the rows `in_use` show often enough. `values` has a column for each sensor."""
    learnt: Modes = {}
    for name, codes in contract.modes.items():
        column = values[in_use, contract.sensors.index(name)]
        often = {word: np.count_nonzero(column == code) for word, code in codes.items()}
        learnt[name] = {word: codes[word] for word in codes if often[word] >= _FEWEST_ROWS_A_MODE}
        if not learnt[name]:
            raise InputError(
                f"No mode of {name!r} has {_FEWEST_ROWS_A_MODE} healthy rows in service. Check "
                f"`running` against its modes: {listing(sorted(codes))}."
            )
    return learnt
