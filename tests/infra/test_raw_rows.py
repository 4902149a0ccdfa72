import numpy as np
import pandas as pd

import wheeltap


def test_a_model_knows_the_sentinels_of_the_file_that_it_learnt_from(tmp_path):
    times = pd.date_range("2024-01-01", periods=3000, freq="10min", name="time")
    noise = np.random.default_rng(0).normal(size=(3000, 2))
    rows = pd.DataFrame(noise + np.array([600, 8]), times, ["gas", "pressure"])
    rows.iloc[::50, 0] = -200
    rows.to_csv(tmp_path / "history.csv")
    read = wheeltap.read(tmp_path / "history.csv")
    model = wheeltap.fit(read, detector="zscore")
    pd.testing.assert_series_equal(
        model.predict(rows)["score"], model.predict(read)["score"], check_freq=False
    )
