"""Places clock times in their zone, through the hours that clock changes repeat or skip."""

import re
from collections.abc import Iterable
from datetime import timedelta, timezone

import numpy as np
import pandas as pd

from ....errors import InputError, counted
from ....models.clock import zone_with_offsets
from ....settings.reading import parse_zone
from ..account import Account
from ..cells import Cells, Integers, Mask, as_text
from ..spelling import tidy
from .stamps import DAY, EPOCH_UNITS, NEVER, SECOND, Stamps, moment

_IN_NAME = re.compile(
    r"(?i)(?<![a-z])(?:UTC|GMT)(?![a-z])"
    r"(?: ?([+-]) ?(0?\d|1[0-4])(?:[.,](50?|75)|[:.]?([0-5]\d))?(?!\d| ?min))?"
)


def zone_in_name(names: Iterable[str]) -> str | None:
    """Find a zone that the headers of the time columns name.

    >>> zone_in_name(["Date Time, GMT-05:00"])
    'UTC-05:00'
    """
    if not (found := _IN_NAME.search(tidy(" ".join(names)))):
        return None
    sign, hours, share, minutes = found.groups("0")
    offset = timedelta(hours=float(f"{hours}.{share}"), minutes=int(minutes))
    return str(timezone(-offset if sign == "-" else offset))


def place_in_zone(
    wall: Integers,
    stamps: Stamps,
    named: str | None,
    series: Integers | None,
    account: Account,
    cells: Cells | None = None,
) -> Integers:
    """Convert times to UTC if there is a zone, and leave them as the clock showed them if not.

    The dialect gains `zone`, in which they are shown, and `local_zone`, the clock's own. The
    `cells` of several files show which of their rows continue each other.
    """
    asked = account.settings.timezone
    like = account.like
    offsets = stamps.offsets
    given = wall != NEVER
    stated = given & (offsets != NEVER) if offsets is not None else np.zeros_like(given)
    if (named or stated.any()) and like.get("zone", "") is None and not asked:
        account.tell("The zone is left off these times, as the first file had none (--timezone).")
        account.dialect["zone"] = None
        return wall
    local = named or asked or like.get("local_zone")
    if stamps.storage in EPOCH_UNITS or stamps.storage == "filetime":
        local = local and "UTC"
    times = wall
    followed = None
    if (bare := given & ~stated).any():
        if local:
            times = _localize(np.where(bare, wall, NEVER), local, series, account, cells)
        elif stated.any():
            raise InputError(
                f"Some times have an offset from UTC, but {counted(int(bare.sum()), 'time')} with "
                f"none, such as {moment(wall[bare][0])}, cannot be placed. Set --timezone."
            )
    if offsets is not None and stated.any():
        times = np.where(stated, wall - np.where(stated, offsets, 0) * 60 * SECOND, times)
        if not (asked or account.log):
            followed = _zone_followed(times[stated], offsets[stated], account)
        local = local or followed or _usual_zone(offsets[stated])
    zone = asked or like.get("zone") or followed or (local and "UTC")
    account.dialect["zone"] = zone
    account.dialect["local_zone"] = asked or local
    if zone and given.any():
        account.decide(f"Times are shown in {zone} (--timezone).")
    return times


def as_index(times: Integers, zone: str | None) -> pd.DatetimeIndex:
    """Make an index of times in microseconds, shown in a zone."""
    index = pd.DatetimeIndex(times.view("M8[us]"), name="time")
    return index.tz_localize("UTC").tz_convert(parse_zone(zone)) if zone else index


def _zone_followed(times: Integers, offsets: Integers, account: Account) -> str | None:
    """Find the zone that a first file's changing offsets show, as shifts follow its clock."""
    like = account.like
    if like.get("zone"):
        first = like.get("local_zone") or "UTC"
        fixed = like["zone"] == "UTC" and first.startswith("UTC")
        if fixed and _usual_zone(offsets[[times.argmax()]]) != first:
            account.tell(
                f"The offset of the times is no longer {first}. If the machine's shifts follow "
                "the clock change, set --timezone and train again."
            )
        return None
    zone = zone_with_offsets(as_index(times, "UTC"), offsets)
    if zone:
        account.tell(f"The offsets change as in {zone}, whose clock is followed (--timezone).")
    return zone


def _usual_zone(offsets: Integers) -> str:
    values, counts = np.unique(offsets, return_counts=True)
    return str(timezone(timedelta(minutes=int(np.clip(values[counts.argmax()], -840, 840)))))


def _localize(
    wall: Integers, zone: str, series: Integers | None, account: Account, cells: Cells | None
) -> Integers:
    index = pd.DatetimeIndex(wall.view("M8[us]"))

    def under(summer: bool) -> Integers:
        flags = np.full(len(index), summer)
        placed = index.tz_localize(
            parse_zone(zone), ambiguous=flags, nonexistent="shift_forward" if account.log else "NaT"
        )
        return np.asarray(placed.tz_convert(None).to_numpy().view(np.int64))

    one = under(True)
    other = under(False)
    times = np.minimum(one, other)
    later = np.maximum(one, other)
    if zone != "UTC":
        account.decide(f"Times without an offset are taken to be in {zone} (--timezone).")
    if (twice := times != later).any():
        if not account.log:
            times = np.where(_second_pass(wall, twice, series, cells), later, times)
        account.tell(
            f"A clock change repeats the hour of {counted(int(twice.sum()), 'row')}. Each is put "
            "in the first pass, unless the order of the rows shows the second."
        )
    if (skipped := (times == NEVER) & (wall != NEVER)).any():
        account.set_aside(
            f"{counted(int(skipped.sum()), 'row')} at times that clocks in {zone} skip, "
            f"first {moment(wall[skipped][0])}. If the logger keeps winter time all year, set "
            "--timezone to its offset, such as +01:00."
        )
    return times


def _second_pass(wall: Integers, twice: Mask, series: Integers | None, cells: Cells | None) -> Mask:
    """Mark the rows that lie in the second pass of an hour that a clock change repeats."""
    second = np.zeros_like(twice)
    rows = pd.DataFrame({"day": wall // DAY, "series": 0 if series is None else series})[twice]
    rows["layout"], originals = _across_files(np.flatnonzero(twice), cells)
    rows = rows[originals == rows.index]
    steps = np.sign(np.diff(wall[wall != NEVER]))
    direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    for group in rows.groupby(["day", "series", "layout"]).groups.values():
        members = np.asarray(group)[::direction]
        turns = np.flatnonzero(np.diff(wall[members]) <= 0)
        if len(turns) == 1:
            second[members[turns[0] + 1 :]] = True
        else:
            second[members] = pd.Index(wall[members]).duplicated()
    second[twice] = second[originals]
    return second


def _across_files(rows: Integers, cells: Cells | None) -> tuple[Integers, Integers]:
    """Number the rows' files by the columns that they fill, and find each row's original.

    Neither a file of other sensors nor a copy of a row in another file is a second pass.
    """
    if cells is None or len(cells.files) < 2:
        return np.zeros_like(rows), rows
    files = cells.files_of(rows)
    texts = pd.DataFrame([as_text(one.take(rows)).to_pylist() for one in cells.columns.values()]).T
    filled = texts.ne("").groupby(files).transform("any")
    layouts = pd.util.hash_pandas_object(filled, index=False).to_numpy().view(np.int64)
    content = pd.util.hash_pandas_object(texts, index=False)
    # A machine at rest may log the same row in both passes of one file.
    nth = content.groupby([content, files]).cumcount()
    return layouts, pd.Series(rows).groupby([content, nth]).transform("first").to_numpy()
