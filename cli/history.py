"""Reading a job's history for the commands that study it in memory."""

from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..settings.job import Job

if TYPE_CHECKING:
    from ..infra.readers import Export


def history_of(job: Job) -> "tuple[Export, Any]":
    """Its export and its failure log. The job's asset is empty if nobody named the machine."""
    from ..infra.api import read_history
    from ..infra.secrets import from_environment

    if job.data is None:
        whose = f" of {job.asset}" * bool(job.asset)
        raise InputError(f"Where is the data{whose}? Name it on the command line.")
    failures = job.failures and from_environment(job.failures)
    return read_history(from_environment(job.data), failures, job.settings(), job.asset or None)
