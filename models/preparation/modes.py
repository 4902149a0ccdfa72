"""Operating modes: the words of a text column, and the codes that stand for them in a model."""

from collections.abc import Iterable, Mapping
from itertools import count

import numpy as np
import pandas as pd

from ...settings import Settings
from ..arrays import Floats, Ints
from ..expressions import words_compared

Modes = dict[str, dict[str, int]]
"""For each column of modes, the code of each word. Words are kept in lower case."""

NEW = -1
"""The code of any word that a model does not know."""
MOST_MODES = 50
_FEW_MODES, _RECURRING = 12, 5
"""A column that nobody named looks like modes with up to 12 words, each used 5 times on average."""

ON_WORDS = """
    on true yes open opened running run started start active enabled high ein an wahr ja offen auf
    vrai oui marche ouvert verdadero verdadeiro vero si sim ligado aberto abierto encendido waar aan
"""
OFF_WORDS = """
    off false no closed close stopped stop inactive disabled low aus falsch nein geschlossen zu
    faux non arrêt fermé falso não desligado fechado cerrado apagado onwaar uit nee
"""
SWITCH = dict.fromkeys(OFF_WORDS.split(), 0) | dict.fromkeys(ON_WORDS.split(), 1)


def text_columns(rows: pd.DataFrame) -> list[str]:
    """The names of the columns whose type is one for text."""
    return [str(name) for name, kind in rows.dtypes.items() if kind.kind == "O"]


def words_of(column: pd.Series) -> tuple[list[str], Ints]:
    """The distinct cells as words, and each row's place among them. The last word is the blank."""
    places, cells = pd.factorize(column)
    words = [str(cell).strip().casefold() for cell in cells]
    whole = [word[:-2] if word.endswith(".0") and word[:-2].isdecimal() else word for word in words]
    return [*whole, ""], places


def holds_words(column: pd.Series) -> bool:
    """Whether most of the cells that are not blank hold text that is no number."""
    if column.dtype.kind != "O":
        return False
    words, places = words_of(column)
    numeric = pd.to_numeric(pd.Series(words), errors="coerce").notna().to_numpy()
    given = np.array([bool(word) for word in words])
    # A column of booleans with blanks has no type of its own.
    boolean = pd.api.types.infer_dtype(column) == "boolean"
    return not boolean and 2 * int(numeric[places].sum()) < int(given[places].sum())


def looks_like_modes(words: int, cells: int) -> bool:
    """Whether so many distinct words in so many cells are a few that recur."""
    return 2 <= words <= min(_FEW_MODES, cells / _RECURRING)


def named_as_modes(settings: Settings, columns: Iterable[str]) -> dict[str, list[str]]:
    """The columns that are modes if they hold text, each with the words that `running` names."""
    columns = list(columns)
    compared = words_compared(settings.running or "", columns)
    conditions = [name for name in settings.conditions if name in columns]
    return {name: [] for name in conditions if not settings.in_formula(name)} | compared


def assign_codes(words: Iterable[str]) -> dict[str, int]:
    """A code for each word. It agrees with what the reader makes of a column that nobody names.

    >>> assign_codes(["run", "idle", "off", "7"])
    {'7': 7, 'off': 0, 'run': 1, 'idle': 2}
    """
    words = sorted(set(words) - {""})
    codes = {word: int(word) for word in words if _is_code(word)}
    for word, code in SWITCH.items():
        if word in words and code not in codes.values():
            codes[word] = code
    taken = set(codes.values())
    free = (code for code in count(2) if code not in taken)
    return codes | {word: next(free) for word in words if word not in codes}


def encode(column: pd.Series, codes: Mapping[str, int]) -> Floats:
    """The code of each cell, and NaN for a blank. A whole number is its own code."""
    words, places = words_of(column)
    found = [codes.get(word, int(word) if _is_code(word) else NEW) for word in words]
    return np.where([bool(word) for word in words], found, np.nan)[places]


def _is_code(word: str) -> bool:
    """Whether a word is a whole number short enough to survive single precision."""
    return word.isdecimal() and len(word) <= 7
