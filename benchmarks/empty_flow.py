"""The least that a served run can be: a flow with no work, in a module with nothing else."""

from prefect import flow


@flow
def empty() -> None:
    pass
