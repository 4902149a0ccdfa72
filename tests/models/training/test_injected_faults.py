"""Injected faults."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.models.detectors.rows import Rows
from wheeltap.models.training.injected_faults import KINDS, Fault, inject, peaks, trials


def healthy(count):
    values = np.random.default_rng(0).normal(size=(count, 3))
    return Rows(values, np.ones(values.shape, bool), list("abc"))


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("step", [4, 5, 6, 7]),
        ("ramp", [3, 5, 7, 9]),
        ("spike", [2, 3, 10, 5]),
        ("stuck", [2, 2, 2, 2]),
    ],
)
def test_shapes(kind, expected):
    found = inject(np.arange(20.0), Fault(kind, 0, 2, 6, 2.0), np.random.default_rng(0))
    assert found.tolist() == expected


@given(st.integers(8, 900), st.integers(4, 60), st.integers(0, 99))
def test_each_fault_changes_its_own_cells_and_no_other(count, length, seed):
    rows, kinds = healthy(count), []
    for faulty, faults in trials(rows, 12, length, seed):
        changed = faulty.values != rows.values
        for fault in faults:
            assert changed[fault.start : fault.stop, fault.column].any()
            changed[fault.start : fault.stop, fault.column] = False
            kinds.append(fault.kind)
        assert not changed.any()
    assert kinds == 2 * list(KINDS)


def test_peaks_repeat_with_the_seed_and_need_rows():
    def score(rows):
        return np.abs(rows.values).max(axis=1)

    first = peaks(score, healthy(500), seed=1)
    assert first.tolist() == peaks(score, healthy(500), seed=1).tolist()
    assert first.tolist() != peaks(score, healthy(500), seed=2).tolist()
    assert not len(peaks(score, healthy(500).only(np.zeros(500, bool))))
