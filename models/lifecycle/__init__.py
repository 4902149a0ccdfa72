"""The life cycle, free of I/O. `replay.ReplayedAsset` shows how a monitoring run calls these."""

from .drift import Drift
from .gate import Decision, gate
from .profiling import with_profile
from .retraining import Plan, inherited_behaviour, plan_retraining
from .step import Step, advance
from .stretch import RowsNeeded, rows_needed
from .transitions import after_retraining, request_retraining
from .watch import Request, Watch

__all__ = [
    "Decision",
    "Drift",
    "Plan",
    "Request",
    "RowsNeeded",
    "Step",
    "Watch",
    "advance",
    "after_retraining",
    "gate",
    "inherited_behaviour",
    "plan_retraining",
    "request_retraining",
    "rows_needed",
    "with_profile",
]
