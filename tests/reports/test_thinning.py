import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.reports.figures import line
from wheeltap.reports.thinning import extremes, stretches


@given(st.integers(1, 5_000), st.integers(1, 50), st.integers(0, 99))
def test_the_highest_and_lowest_values_survive(rows, buckets, seed):
    random = np.random.default_rng(seed)
    values = np.where(random.random(rows) < 0.3, np.nan, random.normal(size=rows))
    values[random.integers(rows)] = 0
    kept = extremes(values, buckets)
    assert len(kept) <= 4 * buckets
    assert (np.diff(kept) > 0).all()
    assert {np.nanargmax(values), np.nanargmin(values), 0, rows - 1} <= set(kept)


def test_a_gap_still_breaks_the_line():
    values = np.ones(100_000)
    values[40_000:40_250] = np.nan
    assert np.isnan(values[extremes(values)]).any()


@given(st.lists(st.booleans(), min_size=1, max_size=300), st.integers(1, 20))
def test_stretches_are_few_and_cover_every_flag(flags, buckets):
    first, last = stretches(np.array(flags), buckets)
    assert len(first) <= buckets
    for place in np.flatnonzero(flags):
        assert ((first <= place) & (place <= last)).sum() == 1


def test_a_reading_between_two_gaps_gets_a_dot():
    drawn = line("", np.arange(5), np.array([1, 2, np.nan, 9, np.nan]), "black")
    assert [size > 0 for size in drawn["marker"]["size"]] == [False, False, False, True, False]
