"""`wheeltap replay`."""

import logging
from collections.abc import Sequence
from statistics import median
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..settings import Settings
from ..settings.values import roughly
from .options import Asset, Call, Data, Failures, command
from .terminal import cell_text, json_value, say, say_notices, say_table
from .train import how_early

if TYPE_CHECKING:
    from ..models.lifecycle.policies import Policy

log = logging.getLogger(__name__)


@command()
def replay(
    call: Call,
    data: Data,
    asset: Asset = None,
    failures: Failures = None,
    train_until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The end of training. Default: after the first quarter."),
    ] = None,
) -> None:
    """Live through history in memory, under each retraining policy. Nothing is stored.

    The policies are never, weekly and on drift. A period in --retrain replaces the weekly one.
    """
    from ..infra.api import edited_contract, read_history
    from ..models.lifecycle.policies import compare_policies

    settings = call.settings(Settings, asset)
    export, known = read_history(
        data, failures or call.config.of(asset).get("failures"), settings, asset
    )
    period = "7d" if isinstance(settings.retrain, str) else json_value(settings.retrain)
    log.info("Replaying %s rows under three policies", f"{len(export.frame):,}")
    policies = compare_policies(
        export.frame,
        train_until,
        known,
        settings,
        ("never", period, "drift"),
        contract=edited_contract(settings),
    )
    result = {"policies": [_as_json(policy) for policy in policies], "notices": export.notices}
    call.show(result, lambda: _say(policies, export.notices))


def _as_json(policy: "Policy") -> dict[str, Any]:
    outcome = policy.outcome
    return {
        "retrain": policy.retrain,
        "failures": len(outcome.leads) if outcome else 0,
        "failures_caught": outcome.caught if outcome else 0,
        "leads": outcome.leads if outcome else [],
        "false_alarms": outcome.false_alarms if outcome else 0,
        "false_alarm_time": policy.false_time,
        "retrainings": policy.retrainings,
        "promotions": policy.promotions,
        "cost": outcome.cost if outcome else None,
        "cost_never_alarming": outcome.cost_never if outcome else None,
        "alarms": policy.run.alarms.to_dict("records"),
        "versions": policy.run.versions.to_dict("records"),
    }


def _say(policies: Sequence["Policy"], notices: list[str]) -> None:
    if outcome := policies[0].outcome:
        span = f"{cell_text(outcome.start)} to {cell_text(outcome.end)}"
        say(f"Replayed {span}. Never alarming would cost {outcome.cost_never:g}.", "")
    headers = ["Retrain", "Failures caught", "Median lead", "Alarms", "False call-outs"]
    headers += ["False-alarm time", "Retrainings", "Promoted", "Cost"]
    say_table(headers, [_row(_as_json(policy)) for policy in policies])
    say_notices(notices)


def _row(facts: dict[str, Any]) -> list[object]:
    leads = [lead for lead in facts["leads"] if lead is not None]
    return [
        facts["retrain"],
        f"{facts['failures_caught']} of {facts['failures']}" if facts["failures"] else None,
        how_early(median(leads)) if leads else None,
        len(facts["alarms"]),
        facts["false_alarms"],
        roughly(facts["false_alarm_time"]),
        facts["retrainings"],
        facts["promotions"],
        facts["cost"],
    ]
