"""Posted rows, for assets whose files are laid out in other ways than a plain table."""

import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap import InputError, WheeltapError
from wheeltap.infra.readers import read_export
from wheeltap.infra.workspace import Workspace
from wheeltap.services.asset import Asset, Champion
from wheeltap.services.intake import posted
from wheeltap.settings import Settings
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job

TIMES = pd.date_range("2024-03-01", periods=404, freq="h", name="time")
ROWS = pd.DataFrame(np.random.default_rng(0).normal(50, 1, (404, 2)), TIMES, ["oil", "speed"])
ROWS = ROWS.round(3)
OLD, NEW = ROWS[:400], ROWS[400:]


def german(rows):
    return rows.rename_axis("Zeit").to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")


LAYOUTS = {
    "german": (german, {}),
    "set by hand": (german, {"separator": ";", "decimal": ",", "time_format": "%d.%m.%Y %H:%M"}),
    "long": (lambda rows: rows.melt(var_name="tag", ignore_index=False).to_csv(), {}),
    "fleet": (lambda rows: rows.assign(unit="pump").to_csv(), {"asset_column": "unit"}),
    "zoned": (lambda rows: rows.to_csv(), {"timezone": "Asia/Tokyo"}),
    "untimed": (lambda rows: rows.to_csv(index=False), {"step": "1h"}),
}


def trained(folder, layout):
    write, given = LAYOUTS[layout]
    settings = Settings.parse(given)
    (folder / "old.csv").write_text(write(OLD), "utf-8")
    export = read_export(folder / "old.csv", settings)
    asset = Asset(Job.of("pump", folder, Config()), Workspace(folder, create=True))
    asset.history.add(export.frame)
    model = wheeltap.fit(export.frame, detector="zscore")
    return asset, Champion(1, model, settings, {"dialect": export.dialect})


@pytest.mark.parametrize("layout", [name for name in LAYOUTS if name != "untimed"])
def test_rows_may_come_as_the_files_do_or_plainly(tmp_path, layout):
    asset, champion = trained(tmp_path, layout)
    expected = asset.in_its_zone(NEW)
    as_json = NEW.reset_index().to_json(orient="records", date_format="iso")
    for body in (LAYOUTS[layout][0](NEW), NEW.to_csv(), as_json):
        posted.post_rows(asset, champion, body.encode(), "")
        (file,) = posted.posted_batches(asset.workspace, "pump").waiting()
        found = posted.with_posted(expected[:0], [file])
        pd.testing.assert_frame_equal(found, expected, check_freq=False)
        file.unlink()


def test_rows_without_times_are_refused(tmp_path):
    with pytest.raises(InputError, match="have no times"):
        posted.post_rows(*trained(tmp_path, "untimed"), NEW.to_csv(index=False).encode(), "")


def test_only_so_many_requests_may_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(posted, "MOST_WAITING", 1)
    asset, champion = trained(tmp_path, "zoned")
    posted.post_rows(asset, champion, NEW[:2].to_csv().encode(), "")
    with pytest.raises(WheeltapError, match="no more fit"):
        posted.post_rows(asset, champion, NEW[2:].to_csv().encode(), "")
