"""The life cycle, free of I/O. `replay.Life` shows how a monitoring run calls these."""

from .drift import Drift
from .gate import Decision, gate
from .retraining import Plan, challenger_model, first_model, plan_retraining, successor_model
from .step import Step, advance
from .stretch import Need, rows_needed
from .timing import after_retraining, request_retraining
from .watch import Request, Watch

__all__ = [
    "Decision",
    "Drift",
    "Need",
    "Plan",
    "Request",
    "Step",
    "Watch",
    "advance",
    "after_retraining",
    "challenger_model",
    "first_model",
    "gate",
    "plan_retraining",
    "request_retraining",
    "rows_needed",
    "successor_model",
]
