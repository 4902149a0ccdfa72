"""Checking rows against a model's contract and the user's expectations, and keeping the result."""

import logging
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ...expectations.contract_file import unknown_key_notices
from ...expectations.habits import Habits
from ...expectations.results import Validation, notices_of
from ...infra.imports import importing
from ...infra.workspace.batch_files import read_document, write_document
from ...models.preparation.contract import Contract
from ...models.training import History
from ...reports.wording import json_value
from ..asset import Asset

Occasion = Literal["training", "batch"]

_ROWS_FOR_HABITS = 5_000

log = logging.getLogger(__name__)


def validate(rows: pd.DataFrame, contract: Contract, asset: str) -> Validation:
    """Refuse rows that break the contract, and return the result for those that keep it."""
    # Great Expectations takes seconds to load, and most scheduled runs find no rows to check.
    with importing():
        from ...expectations import validation

    return validation.validate(rows, contract, asset)


def validate_training(
    asset: Asset, history: History, given: pd.DataFrame | None, out_of_order: pd.Index | None = None
) -> Validation:
    """Refuse a history that fails a critical expectation, and add the notices to any other.

    `given` are the rows of a user's file. A retraining has none: its rows were let in before.
    """
    with importing():
        from ...expectations import validation

    frame = history.frame
    settings = history.settings
    sensors = [name for name in history.contract.sensors if name not in settings.signals]
    habits = Habits.learn(frame, sensors) if given is None else Habits.ideal(frame, sensors)
    outcomes = validation.check_contract(frame, history.contract, habits, out_of_order)
    if given is not None and settings.own_suite:
        outcomes += validation.check_own(given, settings.own_suite)
    found = validation.combine(outcomes, asset.name)
    _record(asset, "training", found, frame)
    validation.accepted(found, asset.name)
    if given is not None:
        # Training itself says what it masked.
        told = [one for one in found.findings if one.check not in ("range", "code")]
        history.notices += unknown_key_notices(settings.contract)
        history.notices += notices_of(told)
    return found


def validate_new(
    asset: Asset, new: pd.DataFrame, out_of_order: pd.Index | None = None
) -> Validation | None:
    """Check rows that the history lacks. None if there is nothing to check.

    The contract is about the rows that will be scored. The user's suite sees late rows too, as a
    retraining would learn from them.
    """
    champion = asset.champion()
    model = champion.model
    own_suite = champion.settings.own_suite
    unseen = new[new.index > asset.current_watch().cursor]
    if not len(new if own_suite else unseen):
        return None
    with importing():
        from ...expectations import validation

    outcomes = []
    if len(unseen):
        preparation = model.preparation
        sensors = [name for name in model.sensors if name not in preparation.signals]
        trained_on = asset.history.read(model.trained_until, model.trained_until, _ROWS_FOR_HABITS)
        habits = Habits.learn(trained_on, sensors)
        rows = preparation.columns(unseen)
        outcomes += validation.check_contract(
            rows, preparation.contract, habits, out_of_order, scan_first=asset.job.in_fleet
        )
    if own_suite:
        outcomes += validation.check_own(new, own_suite)
    found = validation.combine(outcomes, asset.name)
    _record(asset, "batch", found, new)
    return found


def latest_validation(asset: Asset, occasion: Occasion) -> dict[str, Any] | None:
    """Read the result of the latest training's or batch's validation, if there was one."""
    path = _result_file(asset, occasion)
    return read_document(path) if path.exists() else None


def _result_file(asset: Asset, occasion: Occasion) -> Path:
    return asset.workspace.asset_folder(asset.name) / f"validation-{occasion}.json"


def _record(asset: Asset, occasion: Occasion, found: Validation, rows: pd.DataFrame) -> None:
    if found.sampled:
        log.info("%s", found.sampled)
    document = {
        "at": datetime.now(UTC),
        "start": rows.index.min(),
        "end": rows.index.max(),
        "rows": found.rows,
        "checks": found.checks,
        "refused": bool(found.refusals),
        "sampled": found.sampled,
        "findings": [asdict(one) | {"sentence": one.sentence()} for one in found.findings],
        "suite": found.suite,
        "result": found.result,
    }
    write_document(_result_file(asset, occasion), json_value(document))
