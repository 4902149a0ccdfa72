"""A run reads only the files that have changed, however they share out the rows and columns."""

import json

import pandas as pd
import pytest

from wheeltap.services.asset import Asset
from wheeltap.services.intake import batches


def take_in(site):
    return batches.store_batch(site.watched, batches.read_batch(site.watched))


def pieces(site):
    """Each pass of the repeated hour: whole, without the pressure, and the pressure alone."""
    found = {}
    for name, rows in (("A", site.hours(26, 27)), ("B", site.hours(27, 28))):
        found |= {name: rows, f"{name}1": rows.drop(columns="pressure")}
        found[f"{name}2"] = rows[["pressure"]]
    return found


@pytest.mark.parametrize("runs", ["A, B1, B2", "A, B1 B2", "A B1, B2", "A B1 B2", "A1 A2 B"])
def test_both_passes_of_the_repeated_hour_are_kept_when_one_comes_by_column(site, runs):
    site.now = site.at(28)
    take_in(site)
    for run in runs.split(","):
        for name in run.split():
            site.put(f"{name}.csv", pieces(site)[name])
        take_in(site)
    expected = site.hours(26, 28).round(3).rename_axis("time")
    pd.testing.assert_frame_equal(site.stored(), expected, check_freq=False, check_index_type=False)

    for path in site.folder.iterdir():
        path.touch()
    arrival = take_in(site)
    assert (arrival.new, arrival.late, arrival.notices) == (0, 0, [])


def test_neither_a_late_column_nor_a_bad_file_has_each_run_read_the_folder(site, monkeypatch):
    site.now = site.at(2)
    (site.folder / "cut.csv.gz").write_bytes(b"\x1f\x8b")
    take_in(site)
    asked = []
    read_data = Asset.read_data

    def noting(asset, settings, reading, since, files):
        asked.extend(files or site.folder.iterdir())
        return read_data(asset, settings, reading, since, files)

    monkeypatch.setattr(Asset, "read_data", noting)
    site.put("rest.csv", site.hours(0, 2).drop(columns="pressure"))
    take_in(site)
    site.put("pressure.csv", site.hours(0, 2)[["pressure"]])
    assert "cut.csv.gz" in " ".join(take_in(site).notices)
    names = ["cut.csv.gz", "rest.csv", "cut.csv.gz", "pressure.csv"]
    assert asked == [str(site.folder / name) for name in names]
    assert site.stored().count().sum() == 2 * 36


def test_a_users_suite_sees_a_late_column_beside_the_others(site):
    site.put("rest.csv", site.hours(0, 6).drop(columns="pressure"))
    site.run(6)
    expectation = {
        "type": "expect_column_values_to_not_be_null",
        "kwargs": {"column": "speed"},
        "severity": "critical",
    }
    suite = {"name": "own", "expectations": [expectation]}
    (site.root / "suite.json").write_text(json.dumps(suite), "utf-8")
    config = site.root / "wheeltap.toml"
    config.write_text('expectations = "suite.json"' + config.read_text("utf-8"), "utf-8")
    site.watched = site.asset()
    site.put("pressure.csv", site.hours(0, 6)[["pressure"]])
    assert site.run(6).coverage["scored"] == 6 * 36
