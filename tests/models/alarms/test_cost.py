import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wheeltap.models.alarms.blame import RowBlame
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


COMPONENTS = {"Gear": ["gear_*"], "Pump": ["pump"]}
OWNERS = {"gear_oil": "gear", "gear_rpm": "gear", "pump": "pump", "wind": ""}


def by_component(scores, blamed, failures, cost, threshold):
    """The same where each row blames a sensor, and each component has its own prices."""
    alarms = [time for time, score in scores.items() if score > threshold]
    owner = {time: OWNERS[sensor] for time, sensor in blamed.items()}

    def hits(component):
        mapped = component.lower() in ("gear", "pump")
        return [time for time in alarms if not mapped or owner[time] == component.lower()]

    def near(time, others):
        return any(abs(time - other) <= cost.tolerance * TIMES.freq for other in others)

    if cost.tolerance is not None:
        faulty = {(t, f.component.lower()) for f in failures for t in TIMES if f.time <= t <= f.end}
        false = [t for t in alarms if not near(t, [time for time, _ in faulty])]
        total = sum(cost.prices(name).miss for t, name in faulty if not near(t, hits(name)))
        return total + sum(cost.prices(owner[t]).false_alarm for t in false)
    callouts = {}
    for time in alarms:
        if not any(f.begin <= time <= f.end for f in failures):
            callouts.setdefault(time.floor(SLOT) if cost.per == "callout" else time, []).append(
                time
            )
    peaks = [max(times, key=scores.get) for times in callouts.values()]
    total = sum(cost.prices(owner[peak]).false_alarm for peak in peaks)
    for failure in failures:
        own = cost.prices(failure.component)
        found = [t for t in hits(failure.component) if failure.begin <= t <= failure.end]
        total += own.miss if not found else own.late * (found[0] >= failure.time)
    return total


named_failures = st.lists(
    st.builds(
        lambda times, component: Failure(*sorted(times), component),
        st.lists(st.sampled_from(list(TIMES)), min_size=3, max_size=3),
        st.sampled_from(["GEAR", "gear", "Pump", "Fan", ""]),
    ),
    max_size=3,
)
price_lists = st.dictionaries(
    st.sampled_from(["Gear", "PUMP", "Fan"]),
    st.fixed_dictionaries({"false_alarm": prices, "miss": prices}, optional={"late": prices}),
)
blames = st.lists(st.sampled_from(list(OWNERS)), min_size=60, max_size=60).map(
    lambda names: pd.Series(names, TIMES, object)
)


@settings(max_examples=150)
@given(histories, blames, named_failures, costs, price_lists)
def test_the_cost_by_component_is_that_of_a_brute_force_search(
    scores, blamed, failures, cost, price_list
):
    cost = cost.replace(components=price_list)
    ledger = Ledger(scores, failures, cost, SLOT, RowBlame(COMPONENTS, list(OWNERS), blamed=blamed))
    tried = np.arange(-5, 10)
    searched = [by_component(scores, blamed, failures, cost, threshold) for threshold in tried]
    np.testing.assert_allclose(ledger.cost(tried), searched)
    edges, curve = ledger.curve()
    np.testing.assert_allclose(curve[edges.searchsorted(tried, "right") - 1], searched)
    tuned = middle(ledger.cheapest(), spread=1.0)
    assert by_component(scores, blamed, failures, cost, tuned) == pytest.approx(min(searched))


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
