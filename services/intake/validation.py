"""Checking rows against a model's contract."""

from typing import TYPE_CHECKING

import pandas as pd

from ...infra.imports import importing
from ...models.preparation.contract import Contract

if TYPE_CHECKING:
    from ...expectations.validation import Validation


def validate(rows: pd.DataFrame, contract: Contract, asset: str) -> "Validation":
    """Refuse rows that break the contract, and return the result for those that keep it."""
    # Great Expectations takes seconds to load, and most scheduled runs find no rows to check.
    with importing():
        from ...expectations import validation

    return validation.validate(rows, contract, asset)
