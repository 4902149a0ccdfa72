from datetime import timedelta

import pytest

from wheeltap import InputError
from wheeltap.services.jobs import find_assets, fleet_jobs
from wheeltap.settings.config import Config


def jobs(folder, text, *files):
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    (folder / "wheeltap.toml").write_text(text)
    config = Config.load(folder / "wheeltap.toml")
    return {job.asset: job for job in fleet_jobs(find_assets(config, None, {}), folder, config, {})}


@pytest.mark.parametrize(
    ("pattern", "files"),
    [
        ("{asset}.csv", ["C 1.csv", "C.2.csv", "~$C 1.csv", "notes.txt"]),
        ("in/{asset}", ["in/C 1/a.csv", "in/C.2/b.csv"]),
        (
            "*/unit_{asset}_*.csv",
            ["jan/unit_C 1_01.csv", "feb/unit_C 1_02.csv", "feb/unit_C.2_x_y.csv"],
        ),
    ],
)
def test_assets_are_found_in_paths(tmp_path, pattern, files):
    found = jobs(tmp_path, f'data = "{pattern}"', *files)
    assert list(found) == ["C 1", "C.2"]
    assert found["C.2"].data == str(tmp_path / pattern.replace("{asset}", "C.2"))


FLEET = """
data = "{asset}.csv"
fleet_false_alarms = "1/1d"
seed = 1
rules = { hot = "oil > 90" }

[types.compressor]
assets = ["C*"]
seed = 2

[types.pump]
false_alarms = "1/4d"

[assets.C2]
seed = 3
rules = { long = "current > 1 for 20min" }

[assets.C3]
type = "pump"
"""


def test_settings_come_from_the_asset_its_type_and_the_defaults(tmp_path):
    found = jobs(tmp_path, FLEET, "C1.csv", "C2.csv", "C3.csv", "X.csv")
    assert {name: job.settings().seed for name, job in found.items()} == {
        "C1": 2,
        "C2": 3,
        "C3": 1,
        "X": 1,
    }
    assert set(found["C2"].settings().rules) == {"hot", "long"}


def test_the_budgets_of_the_assets_add_up_to_that_of_the_fleet(tmp_path):
    found = jobs(tmp_path, FLEET, *(f"C{number}.csv" for number in range(31)))
    daily = {
        name: job.settings().false_alarms.within(timedelta(days=1)) for name, job in found.items()
    }
    assert (daily["C3"], daily["C4"]) == (0.25, pytest.approx(0.025))
    assert sum(daily.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FLEET.replace("1/4d", "2/1d"), "leaves nothing"),
        (FLEET.replace('type = "pump"', 'type = "pmup"'), "Did you mean 'pump'"),
        (FLEET.replace("seed = 1", 'false_alarms = "1/7d"'), "not both"),
        (FLEET.replace(".csv", ".xlsx"), "No file or folder matches"),
        ('[servers]\ndask = "yes"', "write local"),
    ],
)
def test_a_bad_fleet_names_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        jobs(tmp_path, text, "C1.csv")


def test_a_trained_unit_that_drops_out_of_the_export_is_still_monitored(tmp_path):
    (tmp_path / "all.csv").write_text("time,unit,oil\n2024-01-20 10:00,A,1\n2024-01-20 11:00,A,2\n")
    (tmp_path / "wheeltap.toml").write_text('data = "all.csv"\nasset_column = "unit"')
    assert find_assets(Config.load(tmp_path / "wheeltap.toml"), None, {}, ["B", "A"]) == ["A", "B"]


def test_a_share_of_the_budget_may_be_rarer_than_once_a_century(tmp_path):
    text = 'fleet_false_alarms = "1/50years"\ndata = "{asset}.csv"'
    found = jobs(tmp_path, text, "a.csv", "b.csv", "c.csv", "d.csv")
    assert found["a"].settings().false_alarms.within(timedelta(days=73_000)) == 1
