"""A survey of a fleet's events, in figures and on the terminal."""

from typing import TYPE_CHECKING, Any

from ..errors import counted
from ..reports.wording import AGAINST, day_text, records
from .terminal import say, say_notices, say_table

if TYPE_CHECKING:
    import pandas as pd

Record = dict[Any, Any]

_GRID_CODES = 6


def say_survey(result: Record, table: "pd.DataFrame", top: int) -> None:
    """Print the result of `wheeltap events`."""
    events, codes, units, periods = (
        counted(result[f"{thing}s"], thing) for thing in ("event", "code", "unit", "period")
    )
    start = day_text(result["start"])
    say(f"{result['fleet']}: {events} of {codes} from {units}, in {periods} from {start}.")
    if "history" in result:
        _say_history(result["history"])
    else:
        _say_findings(result["findings"], top)
        if "table" in result:
            _say_totals(table, top)
        else:
            _say_grid(table, result["threshold"], top)
    if "alarms" in result:
        _say_run(result)
    say_notices(result["notices"])


def _say_findings(findings: list[Record], top: int) -> None:
    if not findings:
        say("", "No findings: every count is within what its reference allows.")
    overall = [one for one in findings if one["period"] is None]
    by_period = [one for one in findings if one["period"] is not None and not one["fleet_wide"]]
    _say_top(
        "Over the whole range, against peers",
        ["Unit", "Code", "Count", "Expected", "Usual", "Score"],
        [[one["unit"], one["code"], *_figures(one)] for one in overall],
        top,
    )
    _say_top(
        "By period",
        ["Unit", "Code", "Period", "Count", "Expected", "Usual", "Score", "Against"],
        [
            [
                one["unit"],
                one["code"],
                day_text(one["period"]),
                *_figures(one),
                AGAINST[one["against"]],
            ]
            for one in by_period
        ],
        top,
    )
    shared: dict[str, list[Record]] = {}
    for one in findings:
        if one["fleet_wide"]:
            shared.setdefault(one["code"], []).append(one)
    _say_top(
        "Changes that most units share, with the worst period",
        ["Code", "Since", "Units", "Count", "Expected", "Usual", "Score"],
        [
            [
                code,
                day_text(min(f["period"] for f in of)),
                len({f["unit"] for f in of}),
                *_figures(of[0]),
            ]
            for code, of in shared.items()
        ],
        top,
    )


def _say_top(title: str, headers: list[str], rows: list[list[Any]], top: int) -> None:
    if rows:
        say("", title + (f" (top {top} of {len(rows):,})" if len(rows) > top else ""))
        say_table(headers, rows[:top])


def _say_totals(table: "pd.DataFrame", top: int) -> None:
    from ..reports.event_plots import worst_first

    rows = [
        [
            *(row[name] for name in ("unit", "code", "count")),
            *(_number(row[name]) for name in ("expected", "score")),
            row["periods_flagged"],
        ]
        for row in records(worst_first(table))
    ]
    _say_top("Totals", ["Unit", "Code", "Count", "Expected", "Score", "Odd periods"], rows, top)


def _say_grid(table: "pd.DataFrame", threshold: float, top: int) -> None:
    from ..reports.event_plots import worst_first

    odd = (cells := worst_first(table))[cells["worst"] > threshold]
    codes = list(odd["code"].unique()[:_GRID_CODES])
    scores = odd.set_index(["unit", "code"])["worst"].to_dict()
    rows = [
        [unit, *(_number(scores.get((unit, code))) for code in codes)]
        for unit in odd["unit"][odd["code"].isin(codes)].unique()
    ]
    headers = [code if len(code) <= 16 else code[:15] + "…" for code in codes]
    _say_top(
        "Top scores by unit and code", ["Unit", *headers], rows if len(scores) > 1 else [], top
    )


def _say_history(history: list[Record]) -> None:
    sides = [side for side in ("peers", "past") if f"{side}_score" in history[0]]
    headers = [name for side in sides for name in (side.title(), "Usual", "Score")]
    rows = [
        [day_text(row["period"]), _number(row["exposure"]), row["count"]]
        + [figure for side in sides for figure in _figures(row, f"{side}_")[1:]]
        + ["finding" if row["finding"] else ""]
        for row in history
    ]
    say("")
    say_table(["Period", "Exposure", "Count", *headers, ""], rows)


def _say_run(result: Record) -> None:
    alarms = counted(len(result["alarms"]), "new alarm") if result["alarms"] else "no new alarm"
    new = counted(result["new_events"], "new event")
    say("", f"{new}, {alarms}. The reference is version {result['version']}.")
    if result["undelivered"]:
        say(f"{counted(result['undelivered'], 'notification')} not delivered yet.")
    if result["findings"] and "history" not in result:
        fleet = result["fleet"]
        asset = result["asset"]
        say(
            f'Period by period: wheeltap events --fleet "{fleet}" --unit UNIT --code CODE',
            f'To give verdicts: wheeltap alarms list --asset "{asset}"',
        )


def _figures(row: Record, side: str = "") -> list[Any]:
    low = row[side + "low"]
    high = row[side + "high"]
    usual = None if low is None else f"{low:.0f} to {high:.0f}"
    return [row["count"], _number(row[side + "expected"]), usual, _number(row[side + "score"])]


def _number(value: float | None) -> str | None:
    return None if value is None else f"{value:,.{0 if value >= 100 else 1}f}"
