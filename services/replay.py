"""Living through history in memory, under each retraining policy. No model is stored."""

import logging
from typing import Any

from ..models.alarms.blame import unmapped_notices
from ..models.lifecycle.policies import Policy, compare_policies
from ..reports.wording import json_value, records
from ..settings.job import Job
from .intake.named_files import edited_contract
from .intake.offline import history_of
from .reporting.run_reports import report_replay

log = logging.getLogger(__name__)


def replay_policies(job: Job, train_until: str | None, report: bool, plots: bool) -> dict[str, Any]:
    """Replay with retraining never, periodically and on drift. Return the keys of `--json`."""
    settings = job.settings()
    export, failures = history_of(job)
    period = "7d" if isinstance(settings.retrain, str) else json_value(settings.retrain)
    log.info("Replaying %s rows under three policies", f"{len(export.frame):,}")
    policies = compare_policies(
        export.frame,
        train_until,
        failures,
        settings,
        ("never", period, "drift"),
        contract=edited_contract(settings),
    )
    outcome = policies[0].outcome
    return {
        "asset": job.asset or None,
        "start": outcome and outcome.start,
        "end": outcome and outcome.end,
        "policies": [_as_json(policy) for policy in policies],
        "notices": unmapped_notices(outcome.unmapped if outcome else []) + export.notices,
        "report": report_replay(job, export, policies, plots) if report else None,
    }


def _as_json(policy: Policy) -> dict[str, Any]:
    outcome = policy.outcome
    return {
        "retrain": policy.retrain,
        "failures": len(outcome.leads) if outcome else 0,
        "caught": outcome.caught if outcome else 0,
        "leads": outcome.leads if outcome else [],
        "unmapped": outcome.unmapped if outcome else [],
        "false_alarms": outcome.false_alarms if outcome else 0,
        "false_alarm_time": policy.false_time,
        "retrainings": policy.retrainings,
        "promotions": policy.promotions,
        "cost": outcome.cost if outcome else None,
        "cost_never": outcome.cost_never if outcome else None,
        "alarms": records(policy.run.alarms.drop(columns=["key", "repaired_at", "after_repair"])),
        "versions": records(policy.run.versions),
    }
