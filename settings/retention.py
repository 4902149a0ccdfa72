"""For how long the things that may be deleted are kept."""

from datetime import timedelta
from typing import Annotated, Literal

from .base import Strict
from .values import AS_TEXT, or_word, parse_period


def _parse_age(value: object) -> timedelta:
    try:
        return parse_period(value)
    except ValueError:
        raise ValueError('write a time above zero, such as 90d or 2 years, or "forever"') from None


Age = Annotated[timedelta | Literal["forever"], or_word(_parse_age, "forever"), AS_TEXT]


class Retention(Strict):
    """Alarms, verdicts, history, the audit trail and the models that have served always stay."""

    runs: Age = timedelta(days=90)
    """How long the workspace keeps the records of finished runs, or "forever". Nothing is deleted
    on a Prefect server of your own."""

    reports: Age = "forever"
    """How long reports are kept, in the workspace and in MLflow, or "forever"."""

    challengers: Age = "forever"
    """How long after its training a version that was never promoted keeps its files, or "forever".
    The present challenger keeps them, and so does a version with an alias."""
