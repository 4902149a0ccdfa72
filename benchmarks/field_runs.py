"""Run the field benchmark's replays, in several processes if asked, and keep what is measured."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any, TypeVar

import pandas as pd

import wheeltap

Case = TypeVar("Case")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Run:
    """What a detector made of the rows that followed its training."""

    alarms: pd.DataFrame
    scored: pd.DataFrame
    """The `alarm` and `sensor` of each row of the data that got a score."""
    times: pd.DatetimeIndex
    """All the monitored rows, scored or not."""
    promotions: int = 0


def run_replay(
    rows: pd.DataFrame,
    train_until: pd.Timestamp,
    failures: pd.DataFrame | None = None,
    **settings: Any,
) -> Run:
    """Replay the rows. Scores at times that the data lacks, which were filled in, are left out."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        replay = wheeltap.replay(rows, train_until, failures, **settings)
    times = rows.index[rows.index >= train_until]
    scores = replay.scores.dropna(subset="score")
    scored = scores.loc[scores.index.isin(times), ["alarm", "sensor"]]
    return Run(replay.alarms, scored, times, int(replay.versions["promoted"].iloc[1:].sum()))


def each(work: Callable[[Case], Result], cases: Sequence[Case], jobs: int) -> Iterator[Result]:
    """Yield the result of each case in order, from `jobs` processes."""
    if jobs == 1:
        yield from map(work, cases)
        return
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        yield from pool.map(work, cases)
