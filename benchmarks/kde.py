"""The kernel density estimator against scikit-learn's: scoring, and the search for a bandwidth.

To measure as on a processor without AVX-512, set NPY_DISABLE_CPU_FEATURES="X86_V4 AVX512_ICL".
"""

import numpy as np
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KernelDensity

from wheeltap.models import make_detector
from wheeltap.models.detectors.kde import BANDWIDTHS

from .measure import report, seconds


def scoring(training: int, scored: int, width: int, target: int) -> None:
    rng = np.random.default_rng(0)
    rows, later = rng.normal(size=(training, width)), rng.normal(size=(scored, width))
    ours = make_detector("kde", bandwidth=0.5).fit(rows)
    peer = KernelDensity(bandwidth=0.5).fit(rows)
    own = seconds(lambda: ours.anomaly_score(later), 5)
    ratio = seconds(lambda: peer.score_samples(later), 2) / own
    shape = f"{training:,} × {scored:,} × {width}"
    report(f"Scoring {shape}", f"{own:.3f} s, {ratio:.0f}×", f"{target}×", ratio >= target)

    points = later[:200] * np.geomspace(1, 30, 200)[:, None]
    exponents = np.array([-((point - rows) ** 2).sum(axis=1) / 0.5 for point in points])
    exact = np.logaddexp.reduce(exponents, axis=1) - np.log(training * (np.pi / 2) ** (width / 2))
    error = np.abs(-ours.anomaly_score(points) / exact - 1).max()
    report("  largest relative error, near and far", f"{error:.0e}", "1e-3", error < 1e-3)
    report("  scikit-learn's", f"{np.abs(peer.score_samples(points) / exact - 1).max():.0e}")


def search() -> None:
    """Both try the same 26 bandwidths on every row of five blocks."""
    rows = np.random.default_rng(0).normal(size=(2000, 10))
    ours = make_detector("kde")
    peer = GridSearchCV(KernelDensity(), {"bandwidth": BANDWIDTHS}, cv=KFold(5))
    own = seconds(lambda: ours.fit(rows))
    ratio = seconds(lambda: peer.fit(rows), 1) / own
    report("Bandwidth search, 2,000 × 10", f"{own:.3f} s, {ratio:.0f}×", "20×", ratio >= 20)
    chosen = ours.chosen()["bandwidth"], peer.best_params_["bandwidth"]
    report("  bandwidth chosen, ours / scikit-learn's", "{:.2f} / {:.2f}".format(*chosen))


if __name__ == "__main__":
    scoring(10_000, 10_000, 10, target=15)
    scoring(5_000, 2_000, 128, target=30)
    search()
