"""Rank-sum tests and their fusion on the simulated engine, and their speed against SciPy.

Each engine has nine skewed, spiky sensors. A fault lasts 60 rows, and shifts three of them.
"""

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

import wheeltap
from wheeltap.models import make_detector
from wheeltap.models.arrays import runs, trailing_sum
from wheeltap.models.detectors.rank_sum import rank_in
from wheeltap.simulators.engine import simulate_engine

from .measure import report, seconds

HEALTHY, WINDOW, ENGINES = 4000, 20, 20
# A window still holds a fault for a while after its end. An alarm then is not a false one.
ECHO = pd.Timedelta(hours=WINDOW - 1)
LOGGED = {"false_alarms": "none", "holdout": 0, "cost": {"late": 0}, "lead": "1h"}


def tally(alarm: pd.Series, faults: pd.DataFrame) -> np.ndarray:
    """Episodes caught while they lasted, and false ones."""
    spans = list(zip(faults["start"], faults["end"], strict=True))
    caught = sum(alarm[start : end - ECHO].any() for start, end in spans)
    raised = alarm.index[runs(alarm.to_numpy())[0]]
    false = pd.Series([t for t in raised if not any(a <= t <= b for a, b in spans)])
    return np.array([caught, len(false) and 1 + (false.diff() > ECHO).sum()])


def episodes(seed: int, logged: bool) -> dict[str, np.ndarray]:
    """Train on the healthy rows, or on those and four logged faults. Judge on eight later ones."""
    frame, faults = simulate_engine(7000, 12, HEALTHY, seed)
    history, later = frame[: 5000 if logged else HEALTHY], frame[5000:]
    faults["end"] += ECHO
    settings = {"failures": faults[:4], **LOGGED} if logged else {}
    models = {n: wheeltap.fit(history, detector=n, **settings) for n in ("rank-sum", "zscore")}
    alarms = pd.DataFrame({name: model.predict(later)["alarm"] for name, model in models.items()})
    if logged:
        tests = models["rank-sum"].detector.sensor_scores(later) > 1
        alarms[[f"test of {name}" for name in later]] = tests
        alarms["any single test"] = tests.any(axis=1)
    return {name: tally(alarms[name], faults[4:]) for name in alarms}


def detection(logged: bool) -> None:
    engines = [episodes(seed, logged) for seed in range(ENGINES)]
    tuned = "four logged faults" if logged else "the default budget of one false alarm in 30 days"
    print(f"{ENGINES} simulated engines, 8 episodes in 83 days each. Threshold from {tuned}")
    for name in engines[0]:
        caught, false = sum(engine[name] for engine in engines)
        perfect = caught == 8 * ENGINES and not false
        verdict = ("all, none false", perfect) if logged and name == "rank-sum" else ()
        report(f"  {name}", f"{caught} caught, {false} false", *verdict)


def speed() -> None:
    values = np.random.default_rng(0).lognormal(size=100_100).round(2)
    base, rows = values[:100], values[100:]
    spans = np.lib.stride_tricks.sliding_window_view(rows, WINDOW)

    def ours() -> np.ndarray:
        return trailing_sum(rank_in(np.sort(base), rows), WINDOW)[WINDOW - 1 :]

    def peer() -> np.ndarray:
        return mannwhitneyu(spans, base[None], axis=1).statistic

    np.testing.assert_array_equal(ours(), peer())
    detector = make_detector("rank-sum").fit(rows[:4000])
    scipy = seconds(peer)
    for what, work, target in (
        ("U on 100,000 rows, equal to SciPy's", ours, 100),
        ("The detector's calibrated test", lambda: detector.sensor_scores(rows), 100),
        ("That and the fusion, which SciPy does not do", lambda: detector.anomaly_score(rows), 0),
    ):
        ratio = scipy / (own := seconds(work, 5))
        verdict = (f"{target}×", ratio >= target) if target else ()
        report(what, f"{own * 1000:.1f} ms, {ratio:.0f}×", *verdict)


if __name__ == "__main__":
    detection(logged=True)
    detection(logged=False)
    speed()
