"""Turns a column of cells into numbers, and accounts for each cell that is not one."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...models.headers import fold
from .account import Account, quote
from .cells import Column, Floats, Integers, as_mask, as_text, distinct, is_text, sample
from .size_limits import few
from .spelling import Number, kind_of, read_number, tidy
from .state_words import OFF, ON, is_state
from .units import conversion

_DOUBTFUL = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_LIST = re.compile(r"\d+(?:([., ])(?:0|[1-9]\d*)(\1(?:0|[1-9]\d*))*)?")


@dataclass
class Values:
    """A column's numbers, and what its other cells held."""

    numbers: Floats
    states: Counter[str] = field(default_factory=Counter)
    """The words that stand for no reading."""

    unknown: list[int] = field(default_factory=list)
    """The rows whose text means nothing to us."""

    digital: int = 0
    units: tuple[list[str], Integers] | None = None
    """The units that are written in the cells, and each row's place among them."""


def settle_decimal(columns: Iterable[Column], account: Account) -> None:
    """Note the decimal mark that the file's own numbers prove, or else the first file's."""
    if account.settings.decimal != "auto":
        account.dialect["decimal"] = account.settings.decimal
    if "decimal" not in account.dialect:
        marks = Counter(
            mark for column in columns if is_text(column) if (mark := _proven_mark(sample(column)))
        )
        if mark := (max(marks, key=marks.__getitem__) if marks else account.like.get("decimal")):
            account.dialect["decimal"] = mark
    if account.dialect.get("decimal") == ",":
        account.decide("Numbers have a decimal comma (--decimal).")


def _proven_mark(texts: list[str]) -> str | None:
    """Find the decimal mark that most of these cells prove."""
    numbers = [number for text in texts if (number := read_number(text))]
    marks = Counter(number.mark for number in numbers if number.mark)
    return marks.most_common(1)[0][0] if marks and len(numbers) > len(texts) / 2 else None


def is_wordy(column: Column, missing_words: Sequence[str] = ()) -> bool:
    """Say whether a column is plainly text, without reading all of it."""
    if not is_text(column):
        return bool(pa.types.is_timestamp(column.type))
    missing = set(map(fold, missing_words))
    texts = ["-" if fold(text) in missing else text for text in sample(column, 100)]
    kinds = Counter(map(kind_of, texts))
    return kinds["number"] + kinds["state"] < 0.05 * kinds.total() or _are_lists(texts)


def _are_lists(texts: list[str]) -> bool:
    """Tell lists such as 115,119,121 from millions, of which some have a group such as 042."""
    texts = [text for text in texts if kind_of(text) != "state"]
    lists = [found for text in texts if (found := _LIST.fullmatch(text))]
    if len(lists) < len(texts) or sum(bool(found[2]) for found in lists) <= len(texts) / 4:
        return False
    long_start = sum(text[:3].isdigit() for text in texts) > len(texts) / 2
    return long_start or not all(map(read_number, texts))


def read_values(column: Column, name: str, account: Account, out: Floats | None = None) -> Values:
    """Read a column as numbers, into a new array or into `out`."""
    if not (is_text(column) or pa.types.is_timestamp(column.type)):
        return Values(_floats(column, out))
    texts = as_text(column)
    mark = _decimal_mark(texts, name, account)
    plain = pc.match_substring_regex(texts, rf"^[-+]?\d+(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?$")
    numbers = pc.if_else(plain, texts, None)
    numbers = pc.replace_substring(numbers, ",", ".") if mark == "," else numbers
    values = Values(_floats(numbers, out))
    rest = np.flatnonzero(~as_mask(plain) & as_mask(pc.not_equal(texts, "")))
    if len(rest):
        _read_rest(texts.take(rest), rest, mark, values, account)
    return values


def _floats(column: Column, out: Floats | None) -> Floats:
    chunks = pa.chunked_array(column.cast(pa.float64(), safe=False)).chunks
    return np.concatenate([np.empty(0), *map(np.asarray, chunks)], out=out)


def _read_rest(texts: Column, rows: Integers, mark: str, values: Values, account: Account) -> None:
    """Read the cells that are no plain numbers: units, states, and on and off words."""
    words, codes = distinct(texts)
    counts = np.bincount(codes).tolist()
    meanings = np.full(len(words), np.nan)
    unknown = np.zeros(len(words), dtype=bool)
    missing = {fold(word) for word in account.settings.missing_words}
    parsed = [read_number(word) for word in words]
    units = _usual_units(parsed, counts, len(values.numbers))
    if np.nan_to_num(values.numbers).any():
        # Beside 950, "1.2 K" is a dashboard's 1,200 and not 1.2 kelvin.
        units = [unit for unit in units if unit not in ("k", "K", "M")]
    units = ["", *units]
    unit_codes = np.zeros(len(words), dtype=np.int64)
    for code, (word, number) in enumerate(zip(words, parsed, strict=True)):
        folded = fold(word)
        if number and number.unit in units:
            unit_codes[code] = units.index(number.unit)
            meanings[code] = number.with_point if mark == "." else number.with_comma
        elif kind_of(word) == "empty":
            continue
        elif folded in missing or is_state(tidy(word)) or folded in ("inf", "infinity"):
            values.states[word] += counts[code]
        elif folded in ON or folded in OFF:
            meanings[code] = folded in ON
            values.digital += counts[code]
        else:
            unknown[code] = True
    # Among analogue readings, "Off" or "High" is a state of the instrument and not a 0 or a 1.
    switch = np.array([fold(word) in ON or fold(word) in OFF for word in words])
    analogue = np.concatenate([values.numbers, meanings[~switch]])
    if values.digital and not np.isin(analogue[~np.isnan(analogue)], (0, 1)).all():
        values.states.update({words[code]: counts[code] for code in np.flatnonzero(switch)})
        meanings[switch] = np.nan
        values.digital = 0
    values.numbers[rows] = meanings[codes]
    values.unknown = rows[unknown[codes]].tolist()
    if len(units) > 1:
        values.units = units, np.zeros(len(values.numbers), dtype=np.int64)
        values.units[1][rows] = unit_codes[codes]


def _usual_units(parsed: list[Number | None], counts: list[int], rows: int) -> list[str]:
    """List the units in the cells. One "12 kg" among numbers is stray."""
    units: Counter[str] = Counter()
    for number, times in zip(parsed, counts, strict=True):
        if number and number.unit:
            units[number.unit] += times
    common = [unit for unit, times in units.most_common(3) if times > min(few(rows), rows / 3)]
    if sum(units[unit] for unit in common) <= rows / 3:
        return []
    return [unit for unit in units if unit in common or conversion(unit, common[0])]


def _decimal_mark(texts: Column, name: str, account: Account) -> str:
    """Choose the mark by which to read 1,234 or 1.234. Any other number speaks for itself."""
    if account.settings.decimal != "auto":
        return account.settings.decimal
    cells = sample(texts)
    if mark := _proven_mark(cells):
        return mark
    doubtful = [c for c in cells if (n := read_number(c)) and n.with_point != n.with_comma]
    doubtful = doubtful or texts.filter(pc.match_substring_regex(texts, _DOUBTFUL))[:1].to_pylist()
    known = account.dialect.get("decimal")
    if not doubtful:
        return str(known or ".")
    sign = "," if "," in doubtful[0] else "."
    separator = account.dialect.get("separator")
    # Where commas separate cells, or there is no separator, a point is a point in any language.
    if sign == "." and separator in (",", None) and known != ",":
        return "."
    mark = known or _likely_mark(texts, sign, separator)
    if mark is None or (known == sign == "," and not account.like and looks_grouped(cells, sign)):
        raise InputError(
            f"{quote(doubtful[0])} in column {name!r} can have a decimal comma or a thousands "
            "mark. Set --decimal to , or ."
        )
    if not known or mark != sign:
        reading = "decimal" if mark == sign else "thousands"
        account.guess(f"A {sign!r} before three digits is read as a {reading} mark (--decimal).")
    if not known:
        account.dialect["decimal"] = mark
    return str(mark)


def looks_grouped(cells: Sequence[str], sign: str) -> bool:
    """Say whether `sign` groups thousands, as in 1,360 beside 950.

    A program that drops the decimals of 950 would have dropped that last zero too.
    """
    marked = [cell.strip() for cell in cells if sign in cell]
    return (
        any(cell.endswith("0") for cell in marked)
        and all(re.fullmatch(_DOUBTFUL, cell) for cell in marked)
        and any(re.fullmatch(r"[1-9]\d\d", cell.strip()) for cell in cells)
    )


def _likely_mark(texts: Column, sign: str, separator: str | None) -> str | None:
    if pc.any(
        pc.match_substring_regex(texts, rf"^-?(0[{sign}]|\d+[{sign}](\d\d?|\d{{4,}})$)")
    ).as_py():
        return sign
    # With three fixed decimals, 950 would have been written 950.000.
    if pc.any(pc.match_substring_regex(texts, r"^-?\d{3}$")).as_py():
        return "," if sign == "." else "."
    return "." if sign == "." else {",": ".", ";": ","}.get(separator or "")
