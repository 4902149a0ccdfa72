"""Registering a fleet's reference, which says what counts are expected, in MLflow."""

import hashlib
import json
from typing import TYPE_CHECKING

import pandas as pd

from ...infra.readers import describe_source
from ...infra.registry.run_record import Dataset, RunRecord
from ...models.events.survey import Survey
from ...models.stored import pack
from ...settings.event_job import EventJob
from .. import ownership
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
    ownership.claim(asset.workspace, asset.name, job.config.servers.prefix)
    version, run_id = registry.find(asset.name, key) or registry.register(
        asset.name, key, reference, _record(job, found, validation), _dataset(job, found, key)
    )
    registry.set_aliases(asset.name, {"champion": version})
    return version, run_id


def _dataset(job: EventJob, found: Survey, digest: str) -> Dataset:
    counts = found.counts
    row = {"unit": str(counts.units[0]), "code": str(counts.codes[0]), "count": 1.0}
    example = pd.DataFrame([row | {"exposure": 24.0}])
    return Dataset(job.fleet, describe_source(job.log), digest, int(counts.events.sum()), example)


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
