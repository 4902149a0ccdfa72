"""Work on the parts of a large table, on several cores at once."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import Lock
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

# More threads would only wait for the interpreter, and each holds a part in memory.
_MOST_THREADS = 4
_FEWEST_CELLS = 1_000_000
# NumPy copies columns shorter than its buffer before it adds them, which takes thrice the time.
_BUFFER = 512

_cores_taken = Lock()


def each(work: Callable[[T], None], parts: Sequence[T], cells: int) -> None:
    """Do the work for every part, in any order. `cells` is the size of them all."""

    def run(part: T) -> None:
        with np.errstate(**on_errors):
            np.setbufsize(_BUFFER)
            work(part)

    on_errors = np.geterr()
    if cells < _FEWEST_CELLS or not _cores_taken.acquire(blocking=False):
        for part in parts:
            run(part)
        return
    try:
        # BLAS's own threads gain little on such small products, and spin between them.
        with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(_threads()) as pool:
            list(pool.map(run, parts))
    finally:
        _cores_taken.release()


def _threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
