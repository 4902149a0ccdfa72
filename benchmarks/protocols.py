"""The default detector on the public sets, each by its own protocol, through `wheeltap.fit`.

python -m benchmarks.protocols                 # auto alone
python -m benchmarks.protocols --peers skab    # beside PyOD, on the sets named
python -m benchmarks.protocols --detectors forecast,gmm    # beside others of our own

There is no point adjustment, and no threshold comes from test labels.

- Air leak: fit before 07:00. The motor starts its last run at 09:48, and the report at 10:00.
- SKAB: a model for each of 34 files, fitted on its first 400 rows, and all later rows pooled. The
  best published F1 is 0.78, with 13.6% of normal rows alarmed.
- ASD and SMD: a model for each server, fitted on its training rows. ASD's hold unlabelled events as
  large as most incidents. Training leaves only a few such events out of the threshold, because
  leaving out more breaks the budget on healthy data with heavy tails.
- Tennessee Eastman: fit on `d00`, with the threshold at the 99% point of `d00_te`, for the peers
  too. The faults are the odd-numbered ones.
- Taxi: the cost is by row over the whole series, so it is not held out. Never alarming costs 50.
- HPC: the cost is of the test rows. Never alarming costs 3,995, and always alarming 1,344.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score

import wheeltap
from wheeltap.models.arrays import runs

from .measure import data_folder, report

Predict = Callable[[pd.DataFrame], pd.DataFrame]
Fit = Callable[..., Predict]
"""Takes what `wheeltap.fit` takes, and gives a function from rows to `score` and `alarm`."""

Figure = tuple[str, Any, str, bool | None]
"""What was measured, its value, the target, and whether that is met."""

_STEPS = {"asd": "5min", "smd": "1min"}


def default(frame: pd.DataFrame, failures: Any = None, **settings: Any) -> Predict:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return wheeltap.fit(frame, failures, **settings).predict


def timed(values: Any, step: str, start: Any = "2024-01-01") -> pd.DataFrame:
    """For the sets that come without times."""
    frame = pd.DataFrame(values).rename(columns=str)
    return frame.set_axis(pd.date_range(start, periods=len(frame), freq=step))


def air_leak(folder: Path, fit: Fit) -> Iterator[Figure]:
    frame = wheeltap.read(folder / "metropt" / "air_leak.csv")
    found = fit(frame[:"2020-06-05 06:59:59"])(frame["2020-06-05 07:00":])
    early = int(found["alarm"][:"2020-06-05 09:47:59"].sum())
    yield "alarm rows before 09:48", early, "0", early == 0
    alarms = found["alarm"]["2020-06-05 09:48":]
    first = alarms.idxmax() if alarms.any() else alarms.index[-1]
    yield (
        "first alarm after that",
        str(first),
        "by 10:15",
        first <= pd.Timestamp("2020-06-05 10:15"),
    )
    leak = frame["2020-06-05 10:00":"2020-06-07 14:30"].index
    share = found["alarm"].reindex(leak, method="bfill").mean()
    yield "share of the leak's rows", share, "≥ 0.95", share >= 0.95


def skab_files(folder: Path) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, np.ndarray]]:
    """For each file: training rows, test rows, and their labels."""
    for path in sorted(folder.glob("skab/[ov]*/*.csv")):
        frame = pd.read_csv(path, sep=";", index_col=0, parse_dates=True)
        sensors = frame.drop(columns=["anomaly", "changepoint"])
        yield sensors[:400], sensors[400:], frame["anomaly"].to_numpy()[400:] > 0


def skab(folder: Path, fit: Fit) -> Iterator[Figure]:
    alarms, labels = [], []
    for train, test, faulty in skab_files(folder):
        alarms.append(fit(train)(test)["alarm"].loc[test.index])
        labels.append(faulty)
    alarm, faulty = np.concatenate(alarms), np.concatenate(labels)
    f1, false = 2 * (alarm & faulty).sum() / (alarm.sum() + faulty.sum()), alarm[~faulty].mean()
    yield "F1", f1, "≥ 0.82", f1 >= 0.82
    yield "share of normal rows alarmed", false, "≤ 0.135", false <= 0.135


def servers(
    folder: Path, name: str = "asd"
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, np.ndarray, list[str]]]:
    """ASD or SMD: training rows, test rows, their labels, and a line for each incident's causes."""
    for causes in sorted(folder.glob(f"{name}/causes/*.txt")):
        train, test = (
            pd.read_csv(folder / name / f"{causes.stem}_{part}.csv.gz")
            for part in ("train", "test")
        )
        frame = timed(pd.concat([train, test])[test.columns.drop("label")], _STEPS[name])
        cut = len(train)
        yield frame[:cut], frame[cut:], test["label"].to_numpy(), causes.read_text().split()


def asd(folder: Path, fit: Fit) -> Iterator[Figure]:
    precision, first, alarmed, count, false, budget = _on_servers(folder, "asd", fit)
    yield "average precision", precision, "≥ 0.55", precision >= 0.55
    if first is not None:
        yield "first-ranked signal at fault", first, "≥ 0.92", first >= 0.92
    yield "incidents with an alarm", f"{alarmed} of {count}", "half", alarmed >= count / 2
    yield "false call-outs", false, f"≤ {2 * budget:.0f}", false <= 2 * budget


def smd(folder: Path, fit: Fit) -> Iterator[Figure]:
    precision, first, alarmed, count, false, budget = _on_servers(folder, "smd", fit)
    yield "average precision", precision, "≥ 0.72", precision >= 0.72
    if first is not None:
        yield "first-ranked signal at fault", first, "≥ 0.85", first >= 0.85
    yield "incidents with an alarm", f"{alarmed} of {count}", "", None
    yield "false call-outs", f"{false}, for {budget:.0f}", "", None


def _on_servers(
    folder: Path, name: str, fit: Fit
) -> tuple[float, float | None, int, int, int, float]:
    """Precision, right blames, incidents alarmed and in all, and false call-outs and their budget.

    A call-out is an alarm row after an hour without one. It is false if no incident is that near.
    """
    precisions, blames, alarmed, false, days = [], [], [], 0, 0.0
    hour = pd.Timedelta("1h") // pd.Timedelta(_STEPS[name])
    for train, test, labels, incidents in servers(folder, name):
        predict = fit(train)
        found = predict(test)
        precisions.append(average_precision_score(labels, found["score"].fillna(0)))
        alarmed += [found["alarm"].iloc[a:b].any() for a, b in zip(*runs(labels > 0), strict=True)]
        alarms = np.flatnonzero(found["alarm"])
        call_outs = alarms[np.diff(alarms, prepend=-2 * hour) > hour]
        near = np.convolve(labels, np.ones(2 * hour + 1), "same") > 0
        false += int((~near[call_outs]).sum())
        days += len(test) / hour / 24
        if model := getattr(predict, "__self__", None):
            parts = model.explain(test)
            blames += [blamed(parts, incident)[0] for incident in incidents]
    first = float(np.mean(blames)) if blames else None
    return float(np.mean(precisions)), first, sum(alarmed), len(alarmed), false, days / 30


def blamed(parts: pd.DataFrame, incident: str) -> tuple[bool, float]:
    """Whether the first-ranked signal is at fault, and the share of the top k that are."""
    rows, signals = incident.split(":")
    first, last = map(int, rows.split("-"))
    at_fault = [f"m{number}" for number in signals.split(",")]
    ranked = parts.iloc[first : last + 1].mean().nlargest(len(at_fault)).index.isin(at_fault)
    return bool(ranked[0]), float(ranked.mean())


def tennessee_eastman_runs(folder: Path) -> Iterator[pd.DataFrame]:
    """The training run, a normal one, and then those with a fault from row 160."""
    yield timed(np.loadtxt(folder / "tep" / "d00.dat.gz").T, "3min")
    for path in sorted(folder.glob("tep/*_te.dat.gz")):
        yield timed(np.loadtxt(path), "3min", "2024-02-01")


def tennessee_eastman(folder: Path, fit: Fit) -> Iterator[Figure]:
    train, *tests = tennessee_eastman_runs(folder)
    predict = fit(train)
    normal, *faulty = (predict(test)["score"].to_numpy() for test in tests)
    alarms = np.array(faulty) > np.nanquantile(normal, 0.99)
    caught, false = alarms[:, 160:].mean(), alarms[:, :160].mean()
    yield "share of faulty rows alarmed", caught, "≥ 0.70", caught >= 0.7
    yield "share of normal rows alarmed", false, "", None


def taxi(folder: Path, fit: Fit) -> Iterator[Figure]:
    frame = wheeltap.read(folder / "nab" / "realKnownCause" / "nyc_taxi.csv")
    failures = pd.read_csv(folder / "nab" / "taxi_failures.csv", parse_dates=[0, 1, 2])
    split = {"fit_until": "2014-10-24", "tune_until": "2014-12-10"}
    found = fit(frame, failures, cost="per=row", **split)(frame)
    alarms, cost = found.index[found["alarm"]], 0
    for begin, time, end in failures.itertuples(index=False):
        within = (begin <= alarms) & (alarms <= end)
        cost += 5 * int(alarms[within][0] >= time) if within.any() else 10
        alarms = alarms[~within]
    yield "cost", cost + len(alarms), "≤ 15", cost + len(alarms) <= 15


def hpc(folder: Path, fit: Fit) -> Iterator[Figure]:
    frame = pd.read_csv(folder / "hpc" / "hpc.csv.zip", index_col="timestamp", parse_dates=True)
    faulty = frame.pop("anomaly") > 0
    split = {"fit_until": frame.index[3_000], "tune_until": frame.index[4_500]}
    prices = {"false_alarms": "none", "cost": "miss=5,tolerance=12"}
    predict = fit(frame.join(faulty * 1.0), label="anomaly", step="none", **split, **prices)
    alarms = np.flatnonzero(predict(frame)["alarm"][4_500:])
    near = np.abs(alarms[:, None] - np.flatnonzero(faulty[4_500:])) <= 12
    yield (
        "cost on the test rows",
        (~near.any(axis=1)).sum() + 5 * (~near.any(axis=0)).sum(),
        "",
        None,
    )


def peer(make: Callable[[], Any], frame: pd.DataFrame, _: Any = None, **settings: Any) -> Predict:
    """A PyOD detector at its defaults, its own threshold included, on standardised rows."""
    frame = frame[: settings.get("fit_until")].drop(columns=settings.get("label", []))
    centre, scale = frame.mean(), frame.std().replace(0, 1)
    detector = make().fit(((frame - centre) / scale).to_numpy())

    def predict(rows: pd.DataFrame) -> pd.DataFrame:
        score = detector.decision_function(((rows - centre) / scale).to_numpy())
        # Its PCA divides by zero where a signal never varies.
        score = np.nan_to_num(score, posinf=1e300)
        return pd.DataFrame({"score": score, "alarm": score > detector.threshold_}, rows.index)

    return predict


def peers() -> dict[str, Fit]:
    from pyod.models.auto_encoder import AutoEncoder
    from pyod.models.iforest import IForest
    from pyod.models.knn import KNN
    from pyod.models.pca import PCA
    from pyod.models.ts_od import TimeSeriesOD

    makers = {
        "isolation forest": partial(IForest, random_state=0),
        "PCA": PCA,
        "kNN": KNN,
        "autoencoder": partial(AutoEncoder, verbose=0),
        "TimeSeriesOD": TimeSeriesOD,
    }
    return {f"PyOD {name}": partial(peer, make) for name, make in makers.items()}


PROTOCOLS = {
    protocol.__name__: protocol
    for protocol in (air_leak, skab, asd, smd, tennessee_eastman, taxi, hpc)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", help=", ".join(PROTOCOLS))
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--detectors", default="", help="others of ours, with commas between")
    given, folder = parser.parse_args(), data_folder()
    fits = {"auto": default} | (peers() if given.peers else {})
    for other in filter(None, given.detectors.split(",")):
        fits[other] = partial(default, detector=other)
    for name in given.sets or PROTOCOLS:
        for who, fit in fits.items():
            for what, value, target, met in PROTOCOLS[name](folder, fit):
                text = f"{value:.3f}" if isinstance(value, float) else str(value)
                report(f"{name}, {who}: {what}", text, *((target, met) if fit is default else ()))


if __name__ == "__main__":
    main()
