import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.models.alarms.cost import Ledger, sustained
from wheeltap.models.alarms.failures import Failure
from wheeltap.models.alarms.threshold import middle
from wheeltap.settings import Cost

TIMES = pd.date_range("2024-01-01", periods=60, freq="10min")
SLOT = pd.Timedelta("1h")


def by_hand(scores, failures, cost, threshold):
    """The cost model as its definition reads, one row at a time."""
    alarms = [time for time, score in scores.items() if score > threshold]
    if cost.tolerance is not None:
        rows = {time: row for row, time in enumerate(scores.index)}
        faulty = [rows[t] for t in rows if any(f.time <= t <= f.end for f in failures)]
        raised = [rows[time] for time in alarms]

        def unmatched(these, those):
            return sum(all(abs(a - b) > cost.tolerance for b in those) for a in these)

        return cost.false_alarm * unmatched(raised, faulty) + cost.miss * unmatched(faulty, raised)
    false = [t for t in alarms if not any(f.begin <= t <= f.end for f in failures)]
    total = cost.false_alarm * len({t.floor(SLOT) if cost.per == "callout" else t for t in false})
    for failure in failures:
        hits = [time for time in alarms if failure.begin <= time <= failure.end]
        total += cost.miss if not hits else cost.late * (hits[0] >= failure.time)
    return total


failures = st.lists(
    st.lists(st.sampled_from(list(TIMES)), min_size=3, max_size=3).map(
        lambda times: Failure(*sorted(times))
    ),
    max_size=3,
)
prices = st.sampled_from([0, 0.1, 1, 5, 10])
costs = st.builds(
    Cost,
    false_alarm=prices,
    miss=prices,
    late=prices,
    per=st.sampled_from(["callout", "row"]),
    tolerance=st.sampled_from([None, None, 0, 3]),
)
histories = st.lists(st.integers(-4, 9), min_size=60, max_size=60).map(
    lambda values: pd.Series(values, TIMES, float)
)


@given(histories, failures, costs)
def test_the_tuned_cost_is_never_above_a_brute_force_search(scores, failures, cost):
    ledger = Ledger(scores, failures, cost, SLOT)
    tried = np.arange(-5, 10)
    searched = [by_hand(scores, failures, cost, threshold) for threshold in tried]
    np.testing.assert_allclose(ledger.cost(tried), searched)
    tuned = middle(ledger.cheapest(), spread=1.0)
    assert by_hand(scores, failures, cost, tuned) == pytest.approx(min(searched))


def test_one_endless_alarm_pays_for_every_slot():
    ledger = Ledger(pd.Series(1.0, TIMES), [], Cost(), SLOT)
    assert ledger.cost(0.0) == 10


def test_among_equal_optima_the_widest_stretch_wins():
    scores = pd.Series(0.0, TIMES)
    scores.iloc[[10, 30, 50]] = [1.0, 2.0, 9.0]
    caught = [Failure(TIMES[row - 1], TIMES[row + 1], TIMES[row + 2]) for row in (10, 50)]
    best = Ledger(scores, caught, Cost(miss=1), SLOT).cheapest()
    assert (best.low, best.high, best.cost) == (2, 9, 1)


def test_the_outcome_says_how_early_each_failure_was_caught():
    scores = pd.Series(0.0, TIMES)
    scores.iloc[[8, 9, 33, 58]] = 1.0
    known = [Failure(TIMES[row - 5], TIMES[row], TIMES[row + 4]) for row in (10, 30, 45)]
    outcome = Ledger(scores, known, Cost(), SLOT).outcome(0.5)
    assert outcome.leads == [pd.Timedelta("20min"), pd.Timedelta("-30min"), None]
    assert (outcome.false_alarms, outcome.cost, outcome.cost_never) == (1, 16, 30)


def test_persistence_skips_rows_without_a_score():
    scores = pd.Series([5, 0, 4, np.nan, 6, 7], TIMES[:6])
    assert sustained(scores, 2).tolist() == [0, 0, 4, 6]
