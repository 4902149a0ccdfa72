"""Reads a failure log: when each failure began, struck and ended."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError, counted, listing
from ....models.headers import (
    END,
    START,
    TIME,
    fold,
    guess_columns,
    match_name,
    names_asset,
    names_time,
    vocabulary,
    words_in,
)
from ....settings import ReadSettings
from ..account import Account, quote
from ..asset_columns import asset_names
from ..cells import Cells, Mask, has_text, is_unnamed, sample
from ..dialect import as_dialect
from ..files.sources import Source
from ..loading import require_cells
from ..notices import plain_notices
from ..spelling import kind_of
from ..state_words import is_state
from ..times.time_columns import DATE, time_kind
from .failure_ends import DURATION, date_ends, durations, split_periods
from .log_times import Span, read_log_times, refuse_time

_FAILURE = vocabulary("failure failed fault event occurred breakdown ausfall panne fallo falha")
_CLERICAL = vocabulary("created updated modified entered logged reported exported due")
_ONGOING = vocabulary("ongoing open now present current active pending offen encours tbd")
_FOOTER = re.compile(
    r"(?i)[#*]|(grand )?total|sum|count|gesamt|end of|export|generated|printed|page|source|note|"
    r"\(?\d+ (rows|records)"
)
_REPAIR = vocabulary("repair fix reparatur réparation reparación reparação riparazione")
_STOP = vocabulary("stop stopped off shutdown")
_TEXTS = {
    "component": (
        "component", "failed component", "component name", "part", "subsystem", "assembly",
        "komponente", "bauteil", "composant", "componente",
    ),
    "description": (
        "description", "failure description", "remarks", "remark", "comments", "comment", "notes",
        "beschreibung", "bemerkung", "descripción", "descrição", "descrizione",
    ),
}  # fmt: skip
"""The columns of text that are kept, each with its usual headers, the plainest first."""
_LONG = pd.Timedelta(days=365)


def read_failures(
    source: Source,
    settings: ReadSettings,
    *,
    asset: str | None = None,
    like: Mapping[str, Any] | None = None,
    span: Span | None = None,
) -> pd.DataFrame:
    """Read the failures, as `start, end`, or `begin, time, end`, or `time`.

    A `component` and a `description` follow, where the log has them.
    `like` and `span` are the sensor data's dialect and its first and last time, which settle the
    zone and whether the day comes first. The notices are in the frame's `attrs`.
    """
    # The other settings describe the sensor data, and a log is seldom written the same way.
    shared = {"date_order", "timezone", "asset_column"}
    own = ReadSettings.parse({k: v for k, v in settings.given().items() if k in shared})
    hints = {k: v for k, v in (like or {}).items() if k in ("date_order", "zone", "local_zone")}
    account = Account(own, as_dialect(hints), log=True)
    cells = require_cells(source, account)
    split_periods(cells)
    groups = _time_groups(cells, account)
    undated = date_ends(cells, groups)
    times = read_log_times(groups, cells, account, span)
    if _is_backwards(times, groups):
        times = {"start": times["end"], "end": times["start"]}
        groups = {"start": groups["end"], "end": groups["start"]}
    rows = _failure_rows(times, groups, cells, account) & _of_asset(asset, cells, account)
    frame = pd.DataFrame({key: index[rows] for key, index in times.items()})
    frame.index = pd.Index(np.flatnonzero(rows))
    if "end" not in groups and (lengths := durations(cells, account)) is not None:
        frame["end"] = frame["time" if "time" in frame else "start"] + lengths[rows]
    elif "end" in groups:
        overnight = undated[rows] & (frame["end"] < frame["start"])
        frame.loc[overnight, "end"] += pd.Timedelta(days=1)
    frame = _complete(frame, groups, cells, span, account)
    _tell_endless(frame, cells, account)
    first = "begin" if "time" in frame else "start" if "end" in frame else "time"
    frame = frame.rename(columns={"start": first})
    for key, name in _text_columns(cells, groups).items():
        frame[key] = pd.Series([cells.text(row, name) for row in frame.index], frame.index, str)
    frame = frame.sort_values(list(frame.columns)).reset_index(drop=True)
    frame.attrs["notices"] = plain_notices(account.notices)
    return frame


def _text_columns(cells: Cells, groups: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Find the log's own names for "component" and "description", of those that it has."""
    timed = {name for names in groups.values() for name in names}
    headers = [name for name in cells.columns if name not in timed]
    found = {key: guess_columns(usual, headers) for key, usual in _TEXTS.items()}
    return {key: names[0] for key, names in found.items() if names}


def _role(name: str) -> str | None:
    """Say whether a header names a failure's "start" or its "end"."""
    words = set(words_in(name))
    words |= {re.sub(r"(time|date|zeit|datum|ts)+$|^(time|date)", "", word) for word in words}
    opening = words & (START - {"de", "du"})
    # A "repair date" is an end, but a "repair time" or "repair cost" is not.
    if words & END or (words & _REPAIR and words & DATE and not opening):
        return "end"
    return "start" if opening or words <= {"de", "du", ""} else None


def _time_groups(cells: Cells, account: Account) -> dict[str, list[str]]:
    """Find the columns for "start", "time" and "end": one each, or a date and a clock."""
    kinds = {name: _kind(name, cells) for name in cells.columns}
    dated = [name for name, kind in kinds.items() if kind in ("stamp", "date")]
    roles = _roles(dated)
    groups: dict[str, list[str]] = {}
    for name, role in roles.items():
        if role:
            groups.setdefault(role, [name])
    plain = [name for name, role in roles.items() if not role]
    plain.sort(key=lambda name: (bool(_CLERICAL & set(words_in(name))), not _names_moment(name)))
    if not groups and plain and all(map(is_unnamed, plain)) and len(plain) <= 3:
        order = [["start"], ["start", "end"], ["start", "time", "end"]][len(plain) - 1]
        groups = {role: [name] for role, name in zip(order, plain, strict=True)}
    elif plain and "start" not in groups:
        groups["start"] = plain[:1]
    elif "time" in map(fold, plain) or any(
        _names_moment(name) and kinds[name] != "date" for name in plain[:1]
    ):
        groups["time"] = plain[:1]
    if "start" not in groups:
        raise InputError(
            f"{cells.name} has no column that says when a failure began; its columns are "
            f"{listing(cells.columns)}. Give it start and end, or time, as 2024-03-01 14:30."
        )
    _add_clocks(groups, kinds)
    groups = {role: groups[role] for role in ("start", "time", "end") if role in groups}
    used = [name for names in groups.values() for name in names]
    if rest := [name for name in dated if name not in used]:
        account.tell(
            f"Failures are read from {listing(used)}, and not from {listing(rest)}. To choose, "
            "name the columns start and end."
        )
    return groups


def _roles(names: Sequence[str]) -> dict[str, str | None]:
    words = {name: set(words_in(name)) for name in names}
    roles = {name: _role(name) for name in names}
    # In a list of stoppages, the failure begins with the stop and ends with the next start.
    if len(names) == 2 and words[names[0]] & _STOP and roles[names[1]]:
        return {names[0]: "start", names[1]: "end"}
    if names and set(roles.values()) == {"end"} and words[names[0]] & _REPAIR:
        return roles | {names[0]: "start"}
    # A repair starts after the failure does.
    repairs = [name for name in names if roles[name] == "start" and words[name] & _REPAIR]
    if any(role != "end" and name not in repairs for name, role in roles.items()):
        return {name: role for name, role in roles.items() if name not in repairs}
    return roles


def _is_backwards(times: Mapping[str, pd.DatetimeIndex], groups: Mapping[str, list[str]]) -> bool:
    """Say whether "stop, start" are the failure's after all, and not the machine's."""
    if list(groups) != ["start", "end"] or _role(groups["end"][0]) != "start":
        return False
    return groups["start"][0] != groups["end"][0] and not (times["start"] < times["end"]).any()


def _names_moment(name: str) -> bool:
    return set(words_in(name)) <= TIME | _FAILURE | {"of", "at"}


def _kind(name: str, cells: Cells) -> str | None:
    column = cells.columns[name]
    plainly = set(words_in(name)) <= TIME | START | END | {"at"} and bool(fold(name))
    kind = time_kind("time" if _role(name) or is_unnamed(name) else name, column)
    if DURATION.search(fold(name)) and not _role(name):
        return None
    if kind:
        return kind
    # Under such a name, cells that are no times are an error and not some other column.
    texts = sample(column)
    numeric = texts and all(kind_of(text) == "number" for text in texts)
    if plainly and (_role(name) or (names_time(name) and not len(column))):
        return "clock" if numeric and names_time(name) else "stamp"
    return "clock" if plainly and numeric and all(_is_time_of_day(t) for t in texts) else None


def _is_time_of_day(text: str) -> bool:
    return bool(re.fullmatch(r"0[.,]\d+|\d\d?\.\d\d|0", text))


def _add_clocks(groups: dict[str, list[str]], kinds: Mapping[str, str | None]) -> None:
    names = list(kinds)
    for clock in (name for name in names if kinds[name] == "clock"):
        role = _role(clock)
        left = names[max(names.index(clock) - 1, 0)]
        role = role or next((key for key, group in groups.items() if group == [left]), None)
        if role == "end" and role not in groups:
            groups[role] = [groups["start"][0], clock]
        elif role in groups and len(groups[role]) == 1 and kinds[groups[role][0]] == "date":
            groups[role].append(clock)


def _failure_rows(
    times: Mapping[str, pd.DatetimeIndex],
    groups: Mapping[str, Sequence[str]],
    cells: Cells,
    account: Account,
) -> Mask:
    """Mark the rows that hold a failure. One whose time is garbled stops the reading."""
    timed = np.logical_or.reduce([index.notna() for index in times.values()])
    filled = cells.filled(np.arange(len(cells)))
    last = max(np.flatnonzero(timed), default=-1)
    first = groups["start"]
    for row in np.flatnonzero(filled & ~timed).tolist():
        texts = [cells.text(row, name) for name in cells.columns]
        text = cells.text(row, first[0])
        apart = sum(map(bool, texts)) == 1 and not filled[last:row].all()
        footer = kind_of(text) != "date" and (apart or _FOOTER.match(" ".join(texts).strip()))
        if fold(text) != fold(first[0]) and not (row > last >= 0 and footer):
            raise refuse_time(row, first, cells)
        account.tell(f"Skipped {cells.where(row)}, {quote(' '.join(texts).strip())}.")
    for role, index in times.items():
        for row in np.flatnonzero(timed & index.isna()).tolist():
            text = cells.text(row, groups[role][0])
            needed = role == "start" and "time" not in times
            if needed or not (is_state(text) or fold(text) in _ONGOING):
                raise refuse_time(row, groups[role], cells)
    return np.asarray(timed)


def _of_asset(asset: str | None, cells: Cells, account: Account) -> Mask:
    """Mark the rows that belong to the asset, or name none."""
    names = list(cells.columns)
    column = match_name(account.settings.asset_column or "", names) or match_name("asset", names)
    sure = column is not None
    column = column or next((name for name in names if names_asset(name)), None)
    everything = np.ones(len(cells), dtype=bool)
    if column is None or not has_text(cells.columns[column]).any():
        return everything
    assets, codes = asset_names(cells, column)
    named = [name for name in assets if name]
    found = [name for name in named if asset and _pieces(name) == _pieces(asset)]
    # A log of one machine may know it by another name, but Pump 2 is never pump 1.
    lone = len(named) == 1 and not (asset and _same_series(named[0], asset))
    if asset is None or (not found and not sure and lone):
        if len(named) > 1 or asset:
            account.tell(f"The failures of every asset in {column!r} are used: {listing(named)}.")
        return everything
    if not found and not sure:
        raise InputError(
            f"{column!r} in {cells.name} names {listing(named)}, but not the asset {asset!r}. "
            "Use the same name in both. If this asset has not failed, call the column 'asset'; "
            "if the names are its parts, call it 'part'."
        )
    own = np.array([name in (*found, "") for name in assets])[codes]
    if not own.all():
        others = listing(name for name in named if name not in found)
        account.tell(
            f"Left out {counted(int((~own).sum()), 'failure')} of {others}, not {asset!r}."
        )
    return np.asarray(own)


def _pieces(name: str) -> list[str]:
    """Reduce a name to what "Pump 1", "pump_1" and "PUMP1" have in common."""
    pieces = re.findall(r"\d+|[^\W\d_]+", name.casefold())
    return [piece.lstrip("0") or "0" for piece in pieces] or [name]


def _same_series(one: str, other: str) -> bool:
    shapes = [["#" if p.isdigit() else p for p in _pieces(name)] for name in (one, other)]
    return shapes[0] == shapes[1]


def _tell_endless(frame: pd.DataFrame, cells: Cells, account: Account) -> None:
    """Warn of a failure that lasts a year, which would keep that history out of training."""
    if "end" in frame and len(rows := frame.index[frame["end"] - frame.iloc[:, 0] >= _LONG]):
        account.tell(
            f"The failure on {cells.where(rows[0])} lasts a year or more. Check its dates."
        )


def _complete(
    frame: pd.DataFrame,
    groups: Mapping[str, Sequence[str]],
    cells: Cells,
    span: Span | None,
    account: Account,
) -> pd.DataFrame:
    """Fill in the times that were left blank, and check their order."""
    if "time" in frame:
        frame["start"] = frame["start"].fillna(frame["time"])
        frame["time"] = frame["time"].fillna(frame["start"])
        frame["end"] = frame.get("end", frame["time"])
    if "end" not in frame:
        return frame
    latest = frame["time" if "time" in frame else "start"]
    if (blank := frame["end"].isna()).any():
        frame["end"] = frame["end"].fillna(latest)
        for row in frame.index[blank]:
            if span and "end" in groups and fold(cells.text(row, groups["end"][0])) in _ONGOING:
                last = span[1].tz_localize(None) if latest.dt.tz is None else span[1]
                last = last.tz_localize(latest.dt.tz) if last.tz is None else last
                frame.loc[row, "end"] = max(latest[row], last.floor("us"))
        account.tell(
            f"No end is given for {counted(int(blank.sum()), 'failure')}. Each ends as it strikes, "
            'or with the data if it says "ongoing".'
        )
    if len(groups.get("end", ())) == 1:
        _whole_last_day(frame, groups["end"][0], cells, account)
    for early, late in zip(frame.columns, frame.columns[1:], strict=False):
        for row in frame.index[~(frame[early] <= frame[late])]:
            raise InputError(
                f"The failure on {cells.where(row)} has its {late} ({frame[late][row]}) before its "
                f"{early} ({frame[early][row]}). Correct it, or set --date-order."
            )
    return frame


def _whole_last_day(frame: pd.DataFrame, name: str, cells: Cells, account: Account) -> None:
    """Let a failure last out its day, if it ends on the day it began with no time given."""
    same_day = frame["end"].dt.normalize() == frame["start"].dt.normalize()
    rows = [
        row
        for row in frame.index[same_day & (frame["end"] == frame["end"].dt.normalize())]
        if (text := cells.text(row, name)) and ":" not in text
    ]
    if rows:
        frame.loc[rows, "end"] += pd.Timedelta(days=1) - pd.Timedelta(seconds=1)
        account.tell(f"The end of {counted(len(rows), 'failure')} is the end of the day it names.")
