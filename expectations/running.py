"""Running a suite of expectations on a table."""

import logging
import warnings
from collections.abc import Callable
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import ProgressBarsConfig

# The second sets a level of its own, and would announce a temporary folder at each validation.
for name in ("great_expectations", "great_expectations.data_context.types.base"):
    logging.getLogger(name).setLevel(logging.CRITICAL)


def run_suite(build: Callable[[], gx.ExpectationSuite], rows: pd.DataFrame) -> tuple[Any, Any]:
    """Return the suite, which can be built only once there is a context, and its result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # One context a call: threads that share one get each other's verdicts.
        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = ProgressBarsConfig(globally=False)
        suite = build()
        source = context.data_sources.add_pandas("export").add_dataframe_asset("rows")
        definition = source.add_batch_definition_whole_dataframe("batch")
        batch = definition.get_batch({"dataframe": rows})
        return suite, batch.validate(suite, expectation_parameters=suite.suite_parameters or None)
