"""Times that a reset or garbled clock has put years from all the others."""

import numpy as np

from ..arrays import Ints

YEAR = 366 * 86_400 * 10**6


def main_span(times: Ints) -> tuple[int, int]:
    """The first and last of these times, in microseconds, that are no strays."""
    low = int(times.min())
    high = int(times.max())
    if high - low <= YEAR:
        return low, high
    times = np.sort(times)
    runs = np.split(times, np.flatnonzero(np.diff(times) > YEAR) + 1)
    main = max(runs, key=len)
    reach = max(YEAR, min(5 * (main[-1] - main[0]), 10 * YEAR))
    kept = [
        run
        for run in runs
        if (len(run) > max(2, len(times) // 20) and not 0 <= run[0] < YEAR)
        or 2 * len(run) > len(main)
        or max(run[0] - main[-1], main[0] - run[-1]) < reach
    ]
    return int(kept[0][0]), int(kept[-1][-1])
