"""Checking a frame that is studied in memory, as by `fit` and `replay`."""

import pandas as pd

from ..models.preparation.derived import under_first_names
from ..settings import Settings
from .contract_file import unknown_key_notices


def check_frame(rows: pd.DataFrame, settings: Settings) -> list[str]:
    """Refuse rows that fail a critical expectation of the user's, and return the notices."""
    notices = unknown_key_notices(settings.contract)
    if (path := settings.own_suite) is None:
        return notices
    from .validation import accepted, check_own, combine

    outcomes = check_own(under_first_names(rows, settings.aliases), path)
    return notices + accepted(combine(outcomes, "the model"), "the model").notices
