import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal
from sklearn import covariance
from sklearn.decomposition import PCA

import wheeltap
from wheeltap.models import make_detector
from wheeltap.models.detectors.parts.lasso import graphical_lasso
from wheeltap.simulators.axle_boxes import simulate_axle_boxes

PASSAGES = simulate_axle_boxes(1500, seed=1)


def assert_optimal(sample, precision, penalty):
    gradient = (np.linalg.inv(precision) - sample) / penalty
    assert np.linalg.eigvalsh(precision).min() > 0
    assert np.abs(gradient).max() < 1.002
    np.testing.assert_allclose(
        gradient[precision != 0], np.sign(precision[precision != 0]), atol=2e-3
    )


@given(
    st.integers(2, 30), st.integers(1, 12), st.sampled_from([1e-3, 0.02, 0.5]), st.integers(0, 99)
)
def test_the_lasso_meets_the_optimality_conditions(count, width, penalty, seed):
    rows = np.random.default_rng(seed).normal(size=(count, width))
    sample = rows.T @ rows / count
    solution = graphical_lasso(sample, penalty)
    assert solution.converged
    assert_optimal(sample, solution.precision, penalty)


def test_the_lasso_converges_on_128_singular_sensors_at_a_tiny_penalty():
    scaled = ((PASSAGES - PASSAGES.mean()) / PASSAGES.std()).to_numpy()
    trends = PCA(3).fit(scaled)
    sample = np.cov((scaled - trends.inverse_transform(trends.transform(scaled))).T)
    assert_optimal(sample, graphical_lasso(sample, 1e-4).precision, 1e-4)


def test_the_lasso_agrees_with_scikit_learn_once_its_diagonal_is_penalised():
    sample = np.corrcoef(np.random.default_rng(0).normal(size=(60, 8)).cumsum(axis=1).T)
    _, peer = covariance.graphical_lasso(sample + 0.1 * np.eye(8), 0.1, tol=1e-8, enet_tol=1e-10)
    np.testing.assert_allclose(graphical_lasso(sample, 0.1, 1e-7).precision, peer, atol=1e-5)


def test_a_lasso_cut_short_says_so_and_still_gives_a_precision():
    solution = graphical_lasso(PASSAGES[:20].corr().to_numpy(), 1e-4, most=3)
    assert not solution.converged
    assert np.linalg.eigvalsh(solution.precision).min() > 0


def test_a_sensor_scores_its_negative_log_density_given_the_rest():
    rows = PASSAGES.iloc[:, :6]
    detector = make_detector("graphical", directions=1, penalty=1e-3).fit(rows)
    scaled = ((rows - rows.mean()) / rows.std(ddof=0)).to_numpy()
    trends = PCA(1).fit(scaled)
    residual = (scaled - trends.inverse_transform(trends.transform(scaled)))[:20]
    joint = np.linalg.inv(detector.precision_)
    exact = np.column_stack(
        [
            multivariate_normal(cov=joint[np.ix_(rest, rest)]).logpdf(residual[:, rest])
            - multivariate_normal(cov=joint).logpdf(residual)
            for rest in ~np.eye(6, dtype=bool)
        ]
    )
    order = [2, 0, 1, 5, 3, 4]
    np.testing.assert_allclose(detector.sensor_scores(rows.iloc[:20, order]), exact[:, order])
    np.testing.assert_allclose(detector.anomaly_score(rows[:20]), exact.max(axis=1))


def test_the_graph_of_a_chain_is_its_links():
    chain = pd.DataFrame(
        np.random.default_rng(0).normal(size=(3000, 5)).cumsum(axis=1), columns=[*"abcde"]
    )
    edges = make_detector("graphical").fit(chain).dependencies()
    strong = {edge["sensor"] + edge["other"] for edge in edges if edge["correlation"] > 0.2}
    assert strong == {"ab", "bc", "cd", "de"}
    assert json.loads(json.dumps(edges)) == edges


@pytest.mark.parametrize(
    "groups", ["*_left", ["*_left", "*_right"], {"left": list(PASSAGES)[:16:2]}]
)
def test_each_group_gets_a_model_of_its_own(groups):
    rows, given = PASSAGES.iloc[:, :16], {"directions": 1, "penalty": 1e-3}
    together = make_detector("graphical", groups=groups, **given).fit(rows).sensor_scores(rows)
    for side in (0, 1):
        own = rows.iloc[:, side::2]
        alone = make_detector("graphical", **given).fit(own).sensor_scores(own)
        np.testing.assert_allclose(together[:, side::2], alone, atol=1e-6)


def test_refuses_a_sensor_in_two_groups_and_a_group_too_wide():
    with pytest.raises(wheeltap.InputError, match=r"one group only.*car01_axle1_left"):
        make_detector("graphical", groups=["car01*", "*_left"]).fit(PASSAGES)
    with pytest.raises(wheeltap.InputError, match=r"at most 500 sensors.*groups"):
        make_detector("graphical").fit(np.eye(501))


def test_finds_hot_and_cold_boxes_in_passages_at_irregular_times():
    healthy, rows = PASSAGES[:1244], PASSAGES[1244:]
    model = wheeltap.fit(healthy, detector="graphical", step="none", holdout=0)
    fault = 6 * np.vstack([np.eye(128), -np.eye(128)])
    faulty, struck = rows + fault, fault != 0
    found = model.predict(faulty)
    assert found.index.equals(rows.index)
    assert model.predict(rows)["alarm"].mean() < 0.03
    assert (found["sensor"] == np.tile(rows.columns, 2)).mean() >= 0.95

    def power(score):
        return ((score(faulty) - score(rows).mean(axis=0)) / score(rows).std(axis=0))[struck].mean()

    squared = power(lambda f: ((f - healthy.mean()) / healthy.std()).to_numpy() ** 2)
    assert power(model.detector.sensor_scores) > 2 * squared > 0
    error = (faulty - model.detector.evaluate(faulty).expected).to_numpy()[struck]
    assert np.abs(error).mean() == pytest.approx(6, abs=0.3)
