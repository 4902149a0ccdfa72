import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def plant():
    """Makes the rows of a healthy machine whose sensors follow one load."""

    def plant(days=12, freq="30min", start="2025-01-06", tz=None, seed=0):
        end = pd.Timestamp(start) + pd.Timedelta(days=days)
        times = pd.date_range(start, end, freq=freq, tz=tz, inclusive="left", name="time")
        noise = np.random.default_rng(seed).normal(size=(4, len(times)))
        columns = {
            "flow": 60 + 2 * noise[0] + noise[1],
            "current": 30 + noise[0] + 0.5 * noise[2],
            "bearing": 45 + 0.5 * noise[3],
        }
        return pd.DataFrame(columns, times)

    return plant
