"""Gathering an asset's validations and refused batches for a report."""

from dataclasses import asdict

from ...reports.asset_report import Checks
from ..asset import Asset
from ..intake.refusals import refused_batches
from ..intake.validation import latest_validation


def training_checks(asset: Asset) -> Checks:
    """Gather the validation of the training that has just run."""
    found = latest_validation(asset, "training")
    return Checks({"Training rows": found} if found else {})


def stored_checks(asset: Asset) -> Checks:
    """Gather the latest validations, and every batch that was refused."""
    latest = {
        "Latest batch": latest_validation(asset, "batch"),
        "Latest training": latest_validation(asset, "training"),
    }
    refused = refused_batches(asset.workspace, asset.name).every()
    validations = {title: found for title, found in latest.items() if found}
    return Checks(validations, [asdict(batch) for batch in refused])
