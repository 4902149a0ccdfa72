"""What every filler promises, inside a model."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.models.fillers import Filling
from wheeltap.models.fillers.sensor import FILLERS
from wheeltap.models.stored import pack, unpack

ROWS = np.arange(600)
WAVE = 5 + np.sin(ROWS / 15) + np.random.default_rng(0).normal(0, 0.02, len(ROWS))
HOLED = np.where(np.isin(ROWS % 37, (5, 20, 21, 22)), np.nan, WAVE)

pytestmark = pytest.mark.parametrize("method", FILLERS)
holes = st.lists(st.tuples(st.integers(0, 119), st.integers(1, 8)), max_size=14)
spacings = st.sampled_from([1, 3])


def learn(column, method, digital=False):
    use = np.ones(len(column), bool)
    return Filling.learn(column[:, None], use, np.array([digital]), method, None, 0)


@cache
def learnt(method, spacing=1):
    return learn(np.where(ROWS % spacing, np.nan, HOLED), method)


def with_holes(gaps, spacing=1):
    column = np.where(ROWS % spacing, np.nan, WAVE)[:120]
    for start, length in gaps:
        column[start : start + length] = np.nan
    return column


def test_sensors_filled_together_get_what_each_would_alone(method):
    alike = [learn(HOLED * factor, method).sensors[0] for factor in (1, -3)]
    filling = Filling([*alike, *learnt("linear").sensors, *alike])
    other = np.roll(HOLED, -2)
    table = np.column_stack([HOLED, -3 * HOLED, HOLED, other, -3 * WAVE])
    alone = [filling.fill_column(place, column) for place, column in enumerate(table.T)]
    filling.fill(table, ~np.isnan(table))
    np.testing.assert_array_equal(table.T, alone)
    assert not np.isnan(table).any()


def test_fills_short_inner_gaps_and_touches_nothing_else(method):
    column = with_holes([(0, 2), (10, 1), (20, 5), (40, 6), (118, 2)])
    given_column = column.copy()
    filled = learnt(method).fill_column(0, column)
    assert np.flatnonzero(np.isnan(filled)).tolist() == [0, 1, *range(40, 46), 118, 119]
    np.testing.assert_array_equal(filled[~np.isnan(column)], column[~np.isnan(column)])
    np.testing.assert_array_equal(column, given_column)


def test_is_far_closer_than_the_mean(method):
    error = (learnt(method).fill_column(0, HOLED) - WAVE)[np.isnan(HOLED)]
    assert np.sqrt(np.mean(error**2)) < WAVE.std() / 5


@given(holes, spacings, st.integers(0, 120))
def test_settled_rows_never_change_and_the_wait_is_short(method, gaps, spacing, cut):
    filling, column = learnt(method, spacing), with_holes(gaps, spacing)
    settled = filling.settled(~np.isnan(column[:cut, None]))
    early = filling.fill_column(0, column[:cut])
    np.testing.assert_array_equal(early[:settled], filling.fill_column(0, column)[:settled])
    assert 0 <= cut - settled <= filling.sensors[0].max_gap + 2 * spacing


@given(holes, spacings)
def test_a_value_depends_only_on_rows_within_reach(method, gaps, spacing):
    filling, column = learnt(method, spacing), with_holes(gaps, spacing)
    whole = filling.fill_column(0, column)
    for row in np.flatnonzero(np.isnan(column))[::7]:
        first = max(row - filling.reach, 0)
        near = filling.fill_column(0, column[first : row + filling.reach + 1])
        np.testing.assert_array_equal(near[row - first], whole[row])


def test_rows_without_a_gap_do_not_wait(method):
    assert learnt(method).settled(np.ones((50, 1), bool)) == 50


def test_a_constant_stays_that_constant(method):
    column = np.where(np.isnan(HOLED), np.nan, 0.1)
    assert (learn(column, method).fill_column(0, column) == 0.1).all()


def test_a_switch_is_held(method):
    column = np.array([0, np.nan, np.nan, 1, 1, np.nan, 0])
    filled = learn(column, method, digital=True).fill_column(0, column)
    assert filled.tolist() == [0, 0, 0, 1, 1, 1, 0]


def test_a_stopped_machine_stays_stopped_and_never_runs_backwards(method):
    speed = np.array([90, 80, 60, 30, 0, np.nan, 0, 40, 80, 20, 0, np.nan, 0.1, 50, 90])
    filled = learn(speed, method).fill_column(0, speed)
    assert filled[5] == 0
    assert filled[11] >= 0


@pytest.mark.parametrize("column", [[], [np.nan] * 4, [np.nan, 1, np.nan]])
def test_takes_next_to_no_readings(method, column):
    column = np.array(column, float)
    np.testing.assert_array_equal(learn(column, method).fill_column(0, column), column)


def test_survives_storage_as_json(method):
    document, arrays = pack(learnt(method))
    restored = unpack(json.loads(json.dumps(document, allow_nan=False)), arrays)
    expected = learnt(method).fill_column(0, HOLED)
    np.testing.assert_array_equal(restored.fill_column(0, HOLED), expected)
