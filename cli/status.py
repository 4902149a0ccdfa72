"""`wheeltap status`."""

from datetime import timedelta
from typing import TYPE_CHECKING, Any

from ..errors import InputError, listing, suggest
from ..settings.values import roughly
from .options import Asset, Call, command
from .terminal import cell_text, say, say_facts, say_table

if TYPE_CHECKING:
    from ..services.status import AssetStatus

_HEADERS = ["Asset", "State", "Last data", "Open", "Waiting", "Champion", "Drift", "Trend"]


@command(None)
def status(call: Call, asset: Asset = None) -> None:
    """Show a line for each asset, worst first. With --asset, each sensor's trend too.

    Open alarms are still going on. Waiting ones have not been acknowledged, judged or shelved.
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
        if errors := [
            (one.asset, f"The last run failed: {one.error}") for one in found if one.error
        ]:
            say("")
            say_facts(errors)
        if untold := [one.asset for one in found if one.notifications_given_up]:
            say("", f"Notifications about {listing(untold)} were given up. See: wheeltap doctor")
        if asset is not None and found[0].trend:
            _say_trend(found[0].trend)
        return None

    call.show(found, as_text)


def _row(one: "AssetStatus") -> list[object]:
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
