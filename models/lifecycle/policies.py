"""Retraining policies side by side on one history."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...settings import Settings
from ..alarms.blame import AlarmBlame
from ..alarms.cost import Ledger, Outcome, sustained
from ..frames import times_of
from ..periods import inside
from ..preparation.contract import Contract
from ..progress import through
from .replay import Replay, ReplayedAsset, begin


@dataclass
class Policy:
    """How one value of `retrain` did."""

    retrain: str
    run: Replay
    outcome: Outcome | None
    """Failures caught, their leads, false call-outs and cost. None if no row could be scored."""
    false_time: pd.Timedelta
    """The time in alarm outside all failures."""
    retrainings: int
    promotions: int
    life: ReplayedAsset


def compare_policies(
    frame: pd.DataFrame,
    train_until: Any,
    failures: Any,
    settings: Settings,
    policies: Sequence[str] = ("never", "7d", "drift"),
    *,
    contract: Contract | None = None,
) -> list[Policy]:
    """Replay the history once for each policy, from one and the same first model."""
    chosen = [settings.replace(retrain=policy) for policy in policies]
    start, rows = begin(frame, train_until, failures, settings, contract)
    results = []
    for policy, its_settings in through("Policies", list(zip(policies, chosen, strict=True))):
        life = ReplayedAsset(start.champion, start.failures, its_settings)
        life.monitor(rows)
        results.append(_measured(policy, life))
    return results


def _measured(policy: str, life: ReplayedAsset) -> Policy:
    run = life.result()
    model = life.champion
    # Each version has its own threshold, so what is costed is the excess over it.
    excess = sustained(run.scores["score"] - run.scores["threshold"], model.settings.persistence)
    outcome = None
    if len(excess):
        settings = life.settings
        blame = AlarmBlame(settings.components, model.sensors, alarms=run.alarms, threshold=0.0)
        outcome = Ledger(excess, life.failures, settings.cost, model.regroup, blame).outcome(0.0)
    healthy = ~inside(times_of(excess), [failure.window for failure in life.failures])
    false_time = int((excess[healthy] > 0).sum()) * model.step
    later = run.versions["promoted"].iloc[1:]
    return Policy(policy, run, outcome, false_time, len(later), int(later.sum()), life)
