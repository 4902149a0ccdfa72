"""`wheeltap status`."""

from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

from ..errors import InputError, listing, suggest
from ..settings.values import roughly
from .options import Asset, Call, command
from .terminal import cell_text, say, say_facts, say_table

if TYPE_CHECKING:
    from ..services.status import AssetStatus

_FRESH = timedelta(hours=1)
_HEADERS = [
    *("Asset", "State", "Last data", "Open", "Waiting"),
    *("Champion", "Drift", "Watched", "Trend"),
]


@command(None)
def status(call: Call, asset: Asset = None) -> None:
    """Show a line for each asset, worst first. With --asset, its readings and trends too.

    Open alarms are still going on. Waiting ones have not been acknowledged, judged or shelved.
    Watched is the share of the last day in which rows came and were judged.
    """
    from ..infra.workspace import Workspace
    from ..services.status import statuses

    every = statuses(Workspace(call.workspace))
    found = [one for one in every if asset in (None, one.asset)]
    if asset is not None and not found:
        known = [one.asset for one in every]
        raise InputError(f"There is no asset {asset!r}. {suggest(asset, known)}")

    def as_text() -> None:
        if not found:
            return say("No assets yet. Start with: wheeltap train DATA --asset NAME")
        say_table(_HEADERS, map(_row, found))
        if facts := [(one.asset, said) for one in found for said in _notes(one, asset is not None)]:
            say("")
            say_facts(facts)
        if stale := _stale(found):
            say("", stale)
        if untold := [one.asset for one in found if one.notifications_given_up]:
            say("", f"Notifications about {listing(untold)} were given up. See: wheeltap doctor")
        if asset is not None and found[0].trend:
            _say_trend(found[0].trend)
        return None

    call.show(found, as_text)


def _stale(found: list["AssetStatus"]) -> str | None:
    """Say how old the figures are, unless they are fresh. Only a run renews them."""
    now = datetime.now(UTC)
    ages = {
        one.asset: now - one.monitored_at
        for one in found
        if one.monitored_at and one.state != "retired" and now - one.monitored_at > _FRESH
    }
    if not ages:
        return None
    return (
        f"No run has looked at {listing(ages, most=5)} for {roughly(min(ages.values()))} or more."
    )


def _notes(one: "AssetStatus", in_full: bool) -> list[str]:
    """Say why an asset fails or is blind, and where its readings went if any went unscored."""
    from ..services.coverage import is_remarkable, readings_text

    notes = [f"The last run failed: {one.error}"] if one.error else []
    if coverage := one.coverage:
        notes += [reason["text"] for reason in coverage["blind"]]
        if in_full or is_remarkable(coverage):
            notes.append(readings_text(coverage))
        if in_full:
            notes += [said for said in coverage["unread"] if not any(said in n for n in notes)]
    return notes


def _row(one: "AssetStatus") -> list[object]:
    from ..services.coverage import watched_text

    champion = one.champion and f"v{one.champion}"
    if one.champion_age_days:
        champion = f"{champion}, {roughly(timedelta(days=one.champion_age_days))} old"
    shelved = f" (+{one.shelved_alarms} shelved)" if one.shelved_alarms else ""
    state = "not monitored" if one.state == "ok" and not one.monitored_at else one.state
    if one.silent:
        state += ", silent"
    return [
        *(one.asset, state, one.last_data, one.open_alarms, f"{one.waiting_alarms}{shelved}"),
        champion,
        one.drifting_since and f"since {cell_text(one.drifting_since)}",
        watched_text(one.coverage),
        one.trend and one.trend["summary"],
    ]


def _say_trend(trend: dict[str, Any]) -> None:
    say("")
    say_table(
        ["Sensor", "Of its limit", "Off by", "Reaches the limit"],
        (
            [one["sensor"], f"{one['level']:.0%}", f"{one['offset']:+.3g}", one["when"]]
            for one in trend["sensors"]
        ),
    )
    if duty := trend["duty"]:
        starts, usual = (cell_text(duty[f"{which}starts_an_hour"]) for which in ("", "usual_"))
        say("")
        say_facts(
            [
                ("Load share", f"{duty['load_share']:.0%}, against {duty['usual_load_share']:.0%}"),
                ("Starts an hour", f"{starts}, against {usual}"),
            ]
        )
