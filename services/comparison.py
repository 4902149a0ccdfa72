"""Setting detectors side by side on history. Nothing is stored."""

import logging
from collections.abc import Sequence

from ..models.training import learn_preparation, study
from ..models.training.comparison import Standing, compare
from ..settings.job import Job
from .intake.named_files import edited_contract
from .intake.offline import history_of

log = logging.getLogger(__name__)


def compare_detectors(job: Job, detectors: Sequence[str]) -> tuple[list[Standing], list[str]]:
    """Fit each on the earlier history and judge it on the later. Return standings and notices."""
    settings = job.settings()
    export, failures = history_of(job)
    history = study(export.frame, failures, settings, contract=edited_contract(settings))
    log.info("Comparing detectors on %s rows", f"{len(export.frame):,}")
    standings, left_out = compare(learn_preparation(history), detectors)
    return standings, [*export.notices, *history.notices, *left_out]
