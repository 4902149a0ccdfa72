"""Registering a fleet's reference, which says what counts are expected, in MLflow."""

import hashlib
import json
from typing import TYPE_CHECKING

from ...infra.readers import describe_source
from ...infra.registry.run_record import RunRecord
from ...models.events.survey import Survey
from ...models.stored import pack
from ...settings.event_job import EventJob
from ..asset import Asset

if TYPE_CHECKING:
    from ...expectations.validation import Validation


def register_reference(
    job: EventJob, asset: Asset, found: Survey, validation: "Validation"
) -> tuple[int, str]:
    """Register the survey's reference unless it is the latest already.

    Return its version and run.
    """
    registry = asset.workspace.registry
    reference = found.reference()
    document, arrays = pack(reference)
    digest = hashlib.sha256(json.dumps([document, job.chosen], sort_keys=True).encode())
    for values in arrays.values():
        digest.update(values.tobytes())
    key = digest.hexdigest()
    version, run_id = registry.find(asset.name, key) or registry.register(
        asset.name, key, reference, _record(job, found, validation)
    )
    registry.set_aliases(asset.name, {"champion": version})
    return version, run_id


def _record(job: EventJob, found: Survey, validation: "Validation") -> RunRecord:
    counts = found.counts
    sizes = {"units": len(counts.units), "codes": len(counts.codes), "cells": found.cells}
    return RunRecord(
        f"reference until {counts.ends[-1]:%Y-%m-%d}",
        parameters=found.settings.model_dump(mode="json", exclude_none=True),
        metrics=sizes | {"events": int(counts.events.sum()), "findings": len(found.findings)},
        tags={"wheeltap.data": describe_source(job.log)},
        files={
            "suite.json": json.dumps(validation.suite, default=str),
            "validation.json": json.dumps(validation.result, default=str),
        },
    )
