"""Verdicts from a maintenance system's export of work orders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import pandas as pd

from ...errors import InputError, listing, suggest
from ...infra.readers import read_table
from ...infra.readers.account import quote
from ...infra.store import alarms
from ...infra.store.alarms import AlarmRecord
from ...infra.workspace import Workspace
from ...models.alarms.meanings import (
    DRIFT,
    FAILURES,
    FALSE,
    FAULT,
    HARMLESS,
    NEW_NORMAL,
    REPAIRED,
    SENSOR_FAULT,
)
from ...models.alarms.verdicts import VERDICTS, with_verdict
from ...models.frames import in_zone
from ...models.headers import find_column, fold, guess_columns, vocabulary
from ...settings import ReadSettings
from .verdicts import GivenVerdict, is_to_come

_COLUMNS = {
    "alarm": "alarm alarm_id",
    "asset": "asset asset_id asset_name assetnum equipment equipment_id machine unit vehicle",
    "opened": "opened reported reportdate raised created start actstart date time timestamp",
    "closed": "closed completed completed_at finished actfinish end repaired_at",
    "verdict": "verdict outcome result finding resolution worktype order_type type",
    "note": "note notes description comment comments remarks text",
    "order": "order work_order wo wonum order_id order_number",
}
_WORDS = {
    FAULT: vocabulary("fault failure confirmed breakdown defect"),
    FALSE: vocabulary("false false_alarm no_fault_found nff no_defect_found no_fault"),
    # An overhaul ended the alarm. As `new-normal`, the fault that led to it would be learnt.
    REPAIRED: vocabulary("repaired repair fixed corrective cm overhaul overhauled"),
    SENSOR_FAULT: vocabulary("sensor_fault sensor_failure instrument_fault faulty_sensor"),
    NEW_NORMAL: vocabulary("new_normal"),
    DRIFT: vocabulary("drift"),
}
_OUTRANKED_BY: dict[str | None, tuple[str | None, ...]] = {
    FAULT: (REPAIRED,),
    **dict.fromkeys(HARMLESS, FAILURES),
}
"""A fault that is found at the second visit was there at the first, and must not be learnt."""
_DAY = timedelta(days=1)


@dataclass
class ImportOptions:
    """How to read the export."""

    within: timedelta
    """How long before an order was opened its alarm may have ended."""
    asset: str | None = None
    verdict: str | None = None
    """For the orders that name none."""
    columns: Mapping[str, str] = field(default_factory=dict)
    words: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Order:
    """One row of the export."""

    row: int
    alarm: int | None
    asset: str
    opened: datetime | None
    closed: datetime | None
    word: str
    note: str


@dataclass
class Matching:
    """The verdicts that the orders give, and the orders that give none."""

    verdicts: list[GivenVerdict] = field(default_factory=list)
    skipped: list[dict[str, Any]] = field(default_factory=list)
    """The `row` of each order that gives no verdict, counted from the first, and the `reason`."""


class _Answer(NamedTuple):
    """The verdict that the order in one row gives on one alarm."""

    row: int
    given: GivenVerdict


def match_orders(
    workspace: Workspace, source: str, settings: ReadSettings, options: ImportOptions
) -> Matching:
    """Find the verdicts that the orders imply.

    What a person said stays, so a repeat changes nothing.
    """
    words = _known_words(options)
    orders = _orders(read_table(source, settings), options)
    with workspace.store.reading() as transaction:
        stored = alarms.find(transaction)
    by_id = {alarm.id: alarm for alarm in stored}
    by_asset = _answerable_by_asset(stored)
    answers: dict[int, list[_Answer]] = {}
    reasons: dict[int, str] = {}
    for order in sorted(orders, key=lambda order: str(order.closed or order.opened)):
        verdict = words.get(fold(order.word)) if order.word else options.verdict
        meant = _meant(order, by_id, by_asset, options.within)
        verdicts = [_verdict_on(order, alarm, verdict) for alarm in meant] if verdict else []
        fitting = [given for given in verdicts if _stands(by_id[given.alarm], given)]
        for given in fitting:
            earlier = answers.setdefault(given.alarm, [])
            # The first order after an alarm answered it, unless a later one found more.
            if not earlier or given.verdict in _OUTRANKED_BY.get(earlier[-1].given.verdict, ()):
                earlier.append(_Answer(order.row, given))
        reasons[order.row] = _why_not(order, verdict, meant, bool(fitting))
    accepted = [
        latest
        for number, (*earlier, latest) in answers.items()
        if _may_judge(by_id[number], latest.given, [answer.given for answer in earlier])
    ]
    skipped = sorted(reasons.keys() - {answer.row for answer in accepted})
    return Matching(
        [answer.given for answer in accepted],
        [{"row": row, "reason": reasons[row]} for row in skipped],
    )


def _answerable_by_asset(stored: Sequence[AlarmRecord]) -> dict[str, list[AlarmRecord]]:
    """Group the alarms that a work order could be about by their asset's name, in lower case."""
    by_asset: dict[str, list[AlarmRecord]] = {}
    for alarm in stored:
        if not (alarm.traits.declared or alarm.judged_automatically):
            by_asset.setdefault(alarm.asset.casefold(), []).append(alarm)
    return by_asset


def _known_words(options: ImportOptions) -> dict[str, str]:
    for verdict in filter(None, [options.verdict, *options.words.values()]):
        if verdict not in VERDICTS:
            raise InputError(f"Unknown verdict {verdict!r}. {suggest(str(verdict), VERDICTS)}")
    usual = {word: verdict for verdict, words in _WORDS.items() for word in words}
    return usual | {fold(word): verdict for word, verdict in options.words.items()}


def _meant(
    order: Order,
    by_id: Mapping[int, AlarmRecord],
    by_asset: Mapping[str, Sequence[AlarmRecord]],
    within: timedelta,
) -> list[AlarmRecord]:
    """List the alarms that an order is about."""
    asset = order.asset.casefold()
    if order.alarm is None:
        return [alarm for alarm in by_asset.get(asset, []) if _answers(order, alarm, within)]
    named = by_id.get(order.alarm)
    return [named] if named and asset in ("", named.asset.casefold()) else []


def _may_judge(alarm: AlarmRecord, given: GivenVerdict, earlier: Sequence[GivenVerdict]) -> bool:
    """Say whether an order may replace the alarm's verdict.

    A confirmed fault may still turn out repaired, and an `earlier` order's verdict may go.
    """
    if alarm.verdict is None or alarm.judged_by == "auto":
        return given.verdict != alarm.verdict
    imported = alarm.note and (alarm.verdict, alarm.note) in [(r.verdict, r.note) for r in earlier]
    return bool(imported) or (alarm.verdict, given.verdict) == (FAULT, REPAIRED)


def _answers(order: Order, alarm: AlarmRecord, within: timedelta) -> bool:
    """Say whether the order was open at a time when it could have been about the alarm."""
    first = order.opened or order.closed
    last = order.closed or order.opened
    if first is None or last is None:
        return False
    zone = alarm.start.tzinfo
    recent = alarm.open or alarm.end >= in_zone(first, zone) - within
    return recent and alarm.raised_at <= in_zone(_end_of(last), zone)


def _end_of(moment: datetime) -> datetime:
    """Return the end of the day for a bare date, and any other time as it is."""
    return moment + _DAY if moment == pd.Timestamp(moment).normalize() else moment


def _verdict_on(order: Order, alarm: AlarmRecord, verdict: str) -> GivenVerdict:
    # Work that is not closed has repaired nothing yet.
    unfinished = is_to_come(_end_of(order.closed)) if order.closed else order.opened is not None
    if verdict == REPAIRED and unfinished:
        verdict = FAULT
    done = _end_of(order.closed) if order.closed and verdict == REPAIRED else None
    return GivenVerdict(alarm.id, verdict, order.note or None, done)


def _stands(alarm: AlarmRecord, given: GivenVerdict) -> bool:
    """Say whether the verdict fits the alarm."""
    at = in_zone(given.repaired_at or alarm.end, alarm.start.tzinfo)
    try:
        with_verdict(alarm.alarm(), given.verdict, at)
    except InputError:
        return False
    return True


def _why_not(order: Order, verdict: str | None, meant: Sequence[AlarmRecord], fits: bool) -> str:
    if verdict is None:
        return f"{order.word!r} is no verdict (--words)" if order.word else "no verdict (--verdict)"
    if not meant:
        whose = f" of {order.asset!r}" if order.asset else ""
        return f"no alarm{whose} then" if order.alarm is None else f"no alarm {order.alarm}{whose}"
    numbers = ", ".join(str(alarm.id) for alarm in meant[:5])
    return f"judged already: {numbers}" if fits else f"{verdict} does not fit alarm {numbers}"


def _orders(table: pd.DataFrame, options: ImportOptions) -> list[Order]:
    names = _find_columns(table, options)
    if "closed" not in names and "opened" in names:
        names["closed"] = names["opened"]
    orders = []
    for row, cells in enumerate(table.to_dict("records"), start=1):
        known = {role: cells[name] for role, name in names.items() if not pd.isna(cells[name])}
        alarm, asset, word, number, note = (
            _text(known.get(role, "")) for role in ("alarm", "asset", "verdict", "order", "note")
        )
        if alarm and not (alarm.isdecimal() and len(alarm) < 19):
            raise InputError(f"Order {row} names the alarm {quote(alarm)}, which is no id.")
        if options.asset and asset.casefold() not in ("", options.asset.casefold()):
            continue
        note = ": ".join(filter(None, [number and f"Order {number}", note]))
        times = known.get("opened"), known.get("closed")
        orders.append(
            Order(row, int(alarm) if alarm else None, options.asset or asset, *times, word, note)
        )
    return orders


def _text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def _find_columns(table: pd.DataFrame, options: ImportOptions) -> dict[str, str]:
    for role in options.columns:
        if role not in _COLUMNS:
            raise InputError(f"--columns has no {role!r}. {suggest(role, _COLUMNS)}")
    names = {r: find_column(str(n), table.columns, "--columns") for r, n in options.columns.items()}
    # While no order is closed, that column is blank. Without it they would all count as closed.
    times = [name for name, cells in table.items() if cells.dtype.kind == "M" or cells.isna().all()]
    for role, usual in _COLUMNS.items():
        among = times if role in ("opened", "closed") else table.columns
        spare = [str(name) for name in among if name not in names.values()]
        if found := guess_columns(usual.split(), reversed(spare)):
            names.setdefault(role, found[0])
    dated = [names[role] for role in ("opened", "closed") if role in names]
    if wrong := [name for name in dated if name not in times]:
        raise InputError(f"{listing(wrong)} holds no times. Check --columns, or --time-format.")
    if "alarm" not in names and not (dated and ("asset" in names or options.asset)):
        raise InputError(
            "Work orders need a column of alarm ids, or else an asset (or --asset) and a date. "
            f"These have {listing(table.columns)}. Say which is which, as in: --columns "
            "asset=Equipment,opened=Reported,closed=Completed,verdict=Outcome"
        )
    return names
