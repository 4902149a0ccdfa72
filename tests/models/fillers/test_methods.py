"""Each filler against an independent reference."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BarycentricInterpolator, CubicSpline
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from wheeltap.models.fillers.gaps import Context, short_gaps
from wheeltap.models.fillers.gaussian import GaussianProcess
from wheeltap.models.fillers.sensor import FILLERS

KNOWN = np.array([0, 1, 3, 4, 8, 9, 11, 12])
READINGS = np.random.default_rng(0).normal(size=len(KNOWN))
GAPS = short_gaps(KNOWN, 5)
(AROUND,) = GAPS.neighbours(KNOWN, READINGS, Context(8, 8, spacing=2))
SERIES = pd.Series(READINGS, KNOWN).reindex(range(13))


@pytest.mark.parametrize(
    ("method", "reference"),
    [
        ("forward", SERIES.ffill()),
        ("backward", SERIES.bfill()),
        ("nearest", SERIES.interpolate("nearest")),
        ("linear", SERIES.interpolate()),
    ],
)
def test_agrees_with_pandas(method, reference):
    np.testing.assert_allclose(FILLERS[method]()(AROUND), reference[GAPS.rows])


@pytest.mark.parametrize(
    ("method", "side", "curve"),
    [
        ("polynomial", 2, BarycentricInterpolator),
        ("spline", 4, lambda rows, values: CubicSpline(rows, values, bc_type="natural")),
    ],
)
def test_curves_agree_with_scipy(method, side, curve):
    near = [slice(max(left + 1 - side, 0), left + 1 + side) for left in GAPS.left]
    expected = [curve(KNOWN[n], READINGS[n])(row) for n, row in zip(near, GAPS.rows, strict=True)]
    np.testing.assert_allclose(FILLERS[method]()(AROUND), expected)


@pytest.mark.parametrize("smoothness", [0.5, 2.5])
def test_the_gaussian_process_agrees_with_scikit_learn(smoothness):
    process = GaussianProcess()
    process.smoothness_, process.length_, process.noise_, process.variance_ = smoothness, 4, 0.2, 3
    # A constant of vast variance stands for the level that is not known.
    kernel = 3 * (Matern(4, nu=smoothness) + WhiteKernel(0.2)) + ConstantKernel(1e7)
    exact = GaussianProcessRegressor(kernel, optimizer=None).fit(KNOWN[:, None], READINGS)
    expected = exact.predict(GAPS.rows[:, None], return_std=True)
    np.testing.assert_allclose(process.predict(AROUND), expected, atol=1e-5)


@pytest.mark.parametrize(("smoothness", "length", "noise"), [(0.5, 4, 0.2), (2.5, 8, 0.01)])
def test_the_gaussian_process_recovers_the_kernel_of_a_sample(smoothness, length, noise):
    rng = np.random.default_rng(1)
    root = np.linalg.cholesky(
        (Matern(length, nu=smoothness) + WhiteKernel(noise))(np.arange(160.0)[:, None])
    )
    readings = 100 + 2 * (rng.normal(size=(100, 160)) @ root.T).ravel()
    found = GaussianProcess().fit(np.arange(len(readings)), readings)
    assert (found.smoothness_, found.length_, found.noise_) == (smoothness, length, noise)
    assert found.variance_ == pytest.approx(4, rel=0.1)


def test_the_gaussian_process_does_not_smear_a_step():
    noise = np.random.default_rng(2).normal(size=1_000)
    process = GaussianProcess().fit(np.arange(1_000), noise)
    known = np.delete(np.arange(20), 12)
    readings = noise[known] + 100 * (known >= 10)
    (around,) = short_gaps(known, 5).neighbours(known, readings, Context(8, 3))
    assert process(around)[0] == pytest.approx(100, abs=5)
