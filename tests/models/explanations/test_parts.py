from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.rules import errors, relevance
from wheeltap.errors import InputError
from wheeltap.models.components import component_of, unmatched
from wheeltap.models.explanations.learnt_rules import Lesson
from wheeltap.models.explanations.quantities import Feature, Finding, usual_range
from wheeltap.models.explanations.shapley import shapley
from wheeltap.models.explanations.wording import finding_text, rounded
from wheeltap.settings import Settings


@given(st.integers(1, 5), st.integers(0, 99))
def test_shapley_values_are_the_mean_gain_over_all_orders(players, seed):
    worths = np.random.default_rng(seed).normal(size=(2,) * players)
    gains, orders = np.zeros(players), list(permutations(range(players)))
    for order in orders:
        present = [0] * players
        for player in order:
            before, present[player] = worths[tuple(present)], 1
            gains[player] += worths[tuple(present)] - before
    found = shapley(lambda present: worths[tuple(present.astype(int))], players)
    assert found == pytest.approx(gains / len(orders))


@given(st.floats(-1e9, 1e9), st.floats(1e-6, 1e9))
def test_a_rounded_value_parts_its_two_neighbours(low, gap):
    assert low <= rounded(low, low + gap) < low + gap


@given(st.floats(-1e6, 1e6), st.floats(0, 1e3), st.floats(1e-2, 1e4), st.booleans())
def test_an_unusual_reading_is_printed_outside_its_printed_range(low, width, beyond, above):
    actual = low + width + beyond if above else low - beyond
    feature = Feature("x", "x", None, np.array([actual]), low + np.array([0, 0.5, 1]) * width)
    words = finding_text(Finding.at_worst(feature, np.array([True]))).replace(",", "").split()
    assert float(words[2]) > float(words[-1]) if above else float(words[2]) < float(words[4])


def lesson_of(values, score):
    healthy = (np.arange(len(score)) < 800) & (score <= 1)
    features = [
        Feature(name, name, None, column, usual_range(column[healthy], 0.001))
        for name, column in zip("abc", values.T, strict=False)
    ]
    rows = np.arange(len(score)) == len(score) - 1
    findings = [Finding.at_worst(feature, rows) for feature in features]
    findings.sort(key=lambda finding: -finding.strangeness)
    return Lesson(score, 1.0, healthy, Settings()), rows, findings


@given(st.integers(0, 99), st.sampled_from([1e-6, 1, 1e6]), st.sampled_from([-1, 1]))
def test_a_rule_is_true_of_the_rows_in_their_own_units(seed, scale, sign):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(1000, 3))
    values[-1, 1] = 9 * sign
    score = np.abs(values[:, 1]) / 6
    values[:-1][rng.random((999, 3)) < 0.05] = np.nan
    values = (values + 50) * scale
    lesson, rows, findings = lesson_of(values, score)
    (rule,) = map(lesson.described, lesson.local(rows, findings))
    (condition,) = rule["conditions"]
    assert (condition["sensor"], condition["above"]) == ("b", sign > 0)
    assert np.flatnonzero(sign * values[:, 1] > sign * condition["value"]).tolist() == [999]
    assert (rule["support"], rule["abnormal"], rule["score"]) == (1, 1, 1.5)


@given(st.integers(0, 99))
def test_no_rule_is_made_of_features_that_have_nothing_to_do_with_the_score(seed):
    rng = np.random.default_rng(seed)
    values, score = rng.normal(size=(1000, 3)), np.append(rng.random(999), 5)
    values[-1] = values[-1].clip(-2, 2)
    lesson, rows, findings = lesson_of(values, score)
    assert lesson.local(rows, findings) == lesson.run_up(rows, findings) == []


def test_a_creeping_fault_gets_a_rule_that_admits_it_is_below_the_threshold():
    values = np.random.default_rng(0).normal(size=(1000, 1))
    values[950:] += 12
    values[-1] = 12
    score = np.append(np.abs(values[:-1, 0]) / 20, 1.1)
    lesson, rows, findings = lesson_of(values, score)
    assert lesson.local(rows, findings) == []
    (rule,) = map(lesson.described, lesson.run_up(rows, findings))
    assert (rule["support"], rule["healthy"], rule["above_threshold"]) == (50, 0, False)


def test_relevance_and_errors_by_hand():
    scores = np.array([0.0, 1, 2, 3, 4, 5, 6, 7, 100])
    assert relevance(scores) == pytest.approx([0, 0, 0, 0, 0, 7 / 27, 20 / 27, 1, 1])
    assert errors(scores, scores + np.arange(9)) == pytest.approx(((204 / 9) ** 0.5, 56.5**0.5))


def test_a_name_counts_before_a_pattern_and_brackets_are_plain_text():
    components = {"Axles": ["box*"], "Motor": ["box 1 [°C]", "I"], "Spare": ["bo?"]}
    named = {s: component_of(s, components) for s in ("box 1 [°C]", "box 2", "I (A)", "I2", "bow")}
    assert list(named.values()) == ["Motor", "Axles", "Motor", None, None]
    assert unmatched(components, list(named)) == ["bo?"]


def test_components_may_be_a_table_or_a_flag():
    flag = Settings.parse({"components": "Air dryer=DV_pressure, Compressor=TP2 + Oil_*"})
    table = {"Air dryer": ["DV_pressure"], "Compressor": ["TP2", "Oil_*"]}
    assert flag == Settings.parse({"components": table}) == Settings.parse(flag.given())


@pytest.mark.parametrize(
    ("given", "said"), [("A=x,B=x+y", "'x' is in both 'A' and 'B'"), (["x"], "write a table")]
)
def test_a_bad_component_map_is_refused(given, said):
    with pytest.raises(InputError, match=said):
        Settings.parse({"components": given})
