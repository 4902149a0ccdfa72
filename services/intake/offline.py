"""Reading a job's data for the commands that study it in memory, and store none of it."""

from typing import Any

from ...errors import InputError
from ...infra.readers import Export
from ...infra.secrets import from_environment
from ...settings.job import Job
from .named_files import read_history


def history_of(job: Job) -> tuple[Export, Any]:
    """Read the job's export and its failure log. Its asset is empty if nobody named the machine."""
    if job.data is None:
        whose = f" of {job.asset}" if job.asset else ""
        raise InputError(f"Where is the data{whose}? Name it on the command line.")
    failures = job.failures and from_environment(job.failures)
    return read_history(from_environment(job.data), failures, job.settings(), job.asset or None)
