"""The ways in which people say when a failure ended, other than by a whole timestamp."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from ....models.headers import fold, vocabulary, words_in
from ..account import Account, quote
from ..cells import Cells, Mask, as_text, is_text
from ..spelling import PERIOD, kind_of, read_number, split_stamp
from ..state_words import is_state

DURATION = re.compile(r"duration|downtime|dauer|duree|duracion|duracao")

_SECONDS = {
    word: seconds
    for seconds, words in (
        (1, "s sec secs second seconds"),
        (60, "m min mins minute minutes minuten minutos"),
        (3_600, "h hr hrs hour hours std stunden heures horas"),
        (86_400, "d day days tag tage jour jours días"),
        (604_800, "w week weeks"),
    )
    for word in vocabulary(words)
}
_AMOUNT = r"(\d+(?:[.,]\d+)?) *([^\W\d_]+)[ ,.]*"
_MOST_SECONDS = 1e9


def _texts(cells: Cells, name: str) -> list[str]:
    return list(as_text(cells.columns[name]).to_pylist())


def split_periods(cells: Cells) -> None:
    """Make two columns of one with cells such as "2024-03-15 10:00 to 12:30"."""
    for name in [name for name, column in cells.columns.items() if is_text(column)]:
        texts = _texts(cells, name)
        found = [kind_of(text) == "date" and PERIOD.fullmatch(text) for text in texts]
        if any(found) and "end" not in cells.columns:
            starts = [one[1] if one else text for one, text in zip(found, texts, strict=True)]
            cells.columns[name] = pa.array(starts, pa.string())
            cells.columns["end"] = pa.array([one[2] if one else "" for one in found], pa.string())


def date_ends(cells: Cells, groups: Mapping[str, Sequence[str]]) -> Mask:
    """Give the day of its start to an end that is only a time of day, and mark those rows."""
    if len(end := groups.get("end", ())) != 1:
        # A column of such times has been joined to the start's date already.
        return np.full(len(cells), groups["start"][0] in end)
    ends, starts = (_texts(cells, groups[role][0]) for role in ("end", "start"))
    undated = np.array([kind_of(text) == "clock" for text in ends], dtype=bool)
    for row in np.flatnonzero(undated):
        ends[row] = f"{split_stamp(starts[row])[0]} {ends[row]}"
    if undated.any():
        cells.columns[end[0]] = pa.array(ends, pa.string())
    return undated


def durations(cells: Cells, account: Account) -> pd.TimedeltaIndex | None:
    """Read how long each failure lasted, if a column says so and in what unit."""
    if (name := next((name for name in cells.columns if _is_duration(name, cells)), None)) is None:
        return None
    words = words_in(f"{name} {cells.unit(name)}")
    unit = next((_SECONDS[word] for word in words if word in _SECONDS), np.nan)
    texts = _texts(cells, name)
    seconds = np.array([_seconds(text, unit) for text in texts], dtype=float)
    seconds[(seconds < 0) | (seconds > _MOST_SECONDS)] = np.nan
    if unread := [
        row for row in np.flatnonzero(np.isnan(seconds)).tolist() if not is_state(texts[row])
    ]:
        account.tell(
            f"{quote(texts[unread[0]])} in {name!r} on {cells.where(unread[0])} gives no end. "
            "Write durations as 5h or 2:30, or name their unit in the header, as in Duration [h]."
        )
    if np.isnan(seconds).all():
        return None
    return pd.to_timedelta(seconds.round(), unit="s").as_unit("us")


def _is_duration(name: str, cells: Cells) -> bool:
    """Say whether a column holds durations, and not a downtime's start, code or reason."""
    if not DURATION.search(fold(name)) or re.search("cost|code|id$|kosten", fold(name)):
        return False
    return any(text[:1].isdigit() and kind_of(text) != "date" for text in _texts(cells, name))


def _seconds(text: str, unit: float) -> float:
    """Read a duration as seconds. A bare number counts in `unit`.

    >>> _seconds("1h 30min", 60), _seconds("1:30", 3600), _seconds("1,5", 3600)
    (5400.0, 5400.0, 5400.0)
    """
    if clock := re.fullmatch(r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d))?", text):
        parts = zip(clock.groups("0"), (86_400, 3_600, 60, 1), strict=True)
        return sum(float(part) * size for part, size in parts)
    if re.fullmatch(f"(?:{_AMOUNT})+", text):
        return sum(
            float(amount.replace(",", ".")) * _SECONDS.get(fold(word), np.nan)
            for amount, word in re.findall(_AMOUNT, text)
        )
    number = read_number(text)
    return number.with_point * unit if number and not number.unit else np.nan
