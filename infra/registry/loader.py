"""The loader that a model with a signature names in MLflow, so this module cannot move."""

from typing import Any

from .. import model_files
from . import internals


def _load_pyfunc(path: str) -> Any:
    """Load a model that checks its own input. This is MLflow's entry point.

    Its signature describes the usual input. Enforced, it would refuse whole numbers and renamed
    tags, and drop a column of times by any other name.
    """
    internals.leave_input_alone(__name__)
    return model_files._load_pyfunc(path)
