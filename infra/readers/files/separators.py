"""Finds what separates the cells of a text file."""

import csv
import io
import re
from bisect import bisect
from collections import Counter
from itertools import islice

from ..account import Account
from ..spelling import kind_of

NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
NONE = "\x1f"
"""Stands in as the separator of a file with one column."""

_BETWEEN_SPACES = re.compile(r'"[^"]*"|\S+')


def split_rows(text: str, separator: str, most: int) -> tuple[list[list[str]], list[int]]:
    """Cut the first rows into cells. Also give the line of each, and the line after them."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows = []
    lines = [1]
    try:
        for row in islice(reader, most):
            rows.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error:
        pass  # A quote that is never closed is reported when the whole file is read.
    return rows, lines


def spaces_to_tabs(text: str) -> str:
    """Convert columns that are aligned with spaces to columns with tabs between them."""
    lines = text.split("\n")
    rows = [_BETWEEN_SPACES.findall(line) for line in lines]
    width = Counter(len(row) for row in rows[-50:] if row).most_common(1) or [(0, 0)]
    for number, line in enumerate(lines[:100]):
        # Names with spaces in them stand apart by wider gaps.
        if len(rows[number]) > width[0][0] and kind_of(rows[number][-1]) == "text":
            rows[number] = re.split(r"\s{2,}", line.strip())
    _place_short_rows(lines, rows, width[0][0])
    return "\n".join(map("\t".join, rows))


def _place_short_rows(lines: list[str], rows: list[list[str]], width: int) -> None:
    """Place the cells of a short row by where they stand, as a blank leaves only spaces."""
    whole = [number for number, row in enumerate(rows) if len(row) == width]
    for number, row in enumerate(rows):
        if not (0 < len(row) < width and "  " in lines[number] and _has_reading(row)):
            continue
        at = bisect(whole, number)
        models = [n for n in whole[max(at - 1, 0) : at + 1] if _has_reading(rows[n])]
        if not models:
            continue
        columns = [cell.span() for cell in _BETWEEN_SPACES.finditer(lines[models[0]])]
        places = [
            max(range(width), key=lambda c: min(end, columns[c][1]) - max(start, columns[c][0]))
            for start, end in map(re.Match.span, _BETWEEN_SPACES.finditer(lines[number]))
        ]
        if len(set(places)) == len(row):
            placed = dict(zip(places, row, strict=False))
            rows[number] = [placed.get(column, "") for column in range(width)]


def _has_reading(row: list[str]) -> bool:
    return kind_of(row[0]) in ("date", "clock", "number")


def find_separator(head: str, account: Account) -> str:
    """Choose the one that cuts the most text into numbers and times, in rows of one width."""
    if account.settings.separator:
        return account.settings.separator
    if declared := re.match(r'(?i)"?sep=([\t -/:-@|^~])"?[,;\t]*\r?\n', head):
        return declared[1]
    lines = [line for line in head.split("\n") if line.strip()]
    few = max(3, min(30, 20_000 * len(lines) // max(len(head), 1)))
    late = "\n".join(line[:5000] for line in lines[-few:])
    before = account.like.get("separator")
    marks = [mark for mark in dict.fromkeys([before, *NAMES]) if mark in NAMES and mark in late]
    merits = {mark: _merit(late, mark) for mark in marks if mark != " "}
    best = max(merits, key=merits.__getitem__, default=NONE)
    alone = _merit(late, NONE)
    # One column of decimal commas also looks like two columns, but for its header.
    headed = any(kind_of(line) == "text" and best in line for line in lines[:50])
    if best == NONE or not merits[best] or (alone >= merits[best] and alone > 0.5 and not headed):
        best = NONE
        merits[NONE] = alone
    everywhere = best in ";|" and all(best in line for line in lines[-3:])
    # A header that has it as often as the rows do is cut by it too.
    if kind_of(lines[0].split(best)[0] if lines else "") == "text" and best in lines[0]:
        everywhere |= len({line.count(best) for line in [lines[0], *lines[-3:]]}) == 1
    if " " in marks and not everywhere and _merit(spaces_to_tabs(late), "\t") > merits[best] + 0.25:
        return " "
    return best


def _merit(text: str, separator: str) -> float:
    rows, _ = split_rows(text, separator, 100)
    widths = Counter(len(row) for row in rows if len(row) > 1 or separator == NONE)
    if not widths:
        return 0.0
    width, even = widths.most_common(1)[0]
    cells = [cell for row in rows for cell in row if cell.strip()]
    typed = sum(len(cell) for cell in cells if kind_of(cell) != "text")
    share = typed / max(sum(map(len, cells)), 1)
    return share + 0.1 * even / len(rows) + 0.001 * min(width - 1, 5)
