import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.models.arrays import cover, runs, trailing_sum


@given(st.lists(st.booleans(), max_size=30))
def test_cover_undoes_runs(flags):
    flags = np.array(flags, bool)
    np.testing.assert_array_equal(cover(len(flags), *runs(flags)), flags)


@given(st.integers(0, 70), st.integers(1, 90))
def test_trailing_sums_agree_with_pandas(rows, length):
    values = np.random.default_rng(rows).normal(size=(rows, 2))
    reference = pd.DataFrame(values).rolling(length, min_periods=1).sum()
    np.testing.assert_allclose(trailing_sum(values, length), reference, atol=1e-12)


def test_a_huge_value_leaves_no_trace_once_out_of_the_window():
    values = np.random.default_rng(0).normal(size=(50, 1))
    spiked = np.vstack([[1e18], values])
    np.testing.assert_array_equal(trailing_sum(spiked, 7)[7:], trailing_sum(values, 7)[6:])
