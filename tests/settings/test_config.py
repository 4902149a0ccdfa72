from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import make_url

import wheeltap
from wheeltap import InputError
from wheeltap.models.detectors import DETECTORS
from wheeltap.models.fillers.sensor import FILLERS
from wheeltap.settings import Settings
from wheeltap.settings.config import Config


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "wheeltap.toml").write_text(text, encoding=encoding)
        return Config.load(tmp_path / "wheeltap.toml")

    return load


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (r'data = "C:\Users\ana\pump.csv"', "line 1.*'single quotes'"),
        (r'data = "C:\temp\new.csv"', "control character.*'single quotes'"),
        ("[schedule]\nmonitor = 5min", "line 2.*need quotes"),
        ("data = exports/pump.csv", "line 1.*need quotes"),
        ('data = ""', "'data' must be a path"),
        ("workspace = 7", "'workspace' must be a path"),
        ("[fleets.a]\nlog = 7", "fleet 'a': 'log' must be a path"),
        ('format = "1"', "format = 1, without quotes"),
        ("detector_options = { a = " + "[" * 99 + "]" * 99 + " }", "nested more than 20 deep"),
        ("ignore = " + "[" * 9_999 + "]" * 9_999, "nested more than 20 deep"),
        ('rules = "' + "[" * 9_999 + '"', "'rules'.{,200}nested more than 20 deep"),
        ('false_alarms = "1e999/1d"', "between 1e-9 and 1e9"),
        ("cost = { miss = 1e308 }", "'miss' cannot be"),
        ('step = "2years"', "a year at most"),
        ('regroup = "99years"', "a year at most"),
        ("threshold = 1e308", "'threshold' cannot be"),
        ("detector_options = { low = { oil = 1e308 } }", "between 1e-30 and 1e30"),
        ("detector_options = { bandwidth = [1e300] }", "between 1e-12 and 1e12"),
        ('workspace = "${DEPOT}/w"', r"'workspace' takes no \$\{NAME\}"),
        ('contract = "${DEPOT}/c.json"', "'contract' takes no"),
        ("[fleets.a]\nunit_pattern = '([[a])'", "nested set"),
        ("fit_until = 0001-01-01", "years 1899 to 2159"),
        ('exclude = "9999-12-31 23:00 to 01:00"', "'exclude' cannot be.*years 1899 to 2159"),
        ("[types.a]\nassets = [1]", "type 'a': `assets` must be a list of names"),
        ('[schedule]\nmonitor = "0 25 * * *"', r"\[schedule\].*'25' is no hour"),
        ('[schedule]\nmonitor = "*/0 * * * *"', "is no minute"),
        ("[fleets.a]\nunit_pattern = '(a{99999999999})'", "no regular expression"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named_with_its_file(load, text, cause):
    with pytest.raises(InputError, match=rf"wheeltap\.toml: .*{cause}"):
        load(text)


def test_an_old_code_page_is_named(load):
    with pytest.raises(InputError, match="Line 2 is not UTF-8"):
        load('step = "1s"\nignore = "Öl"', "cp1252")


@pytest.mark.parametrize("line", ["*/5 6-22 * * mon-fri", "0,30 0 1 1/3 7", "0 3 * * 1#2"])
def test_cron_lines_pass(load, line):
    assert load(f'[schedule]\nmonitor = "{line}"').schedule.monitor == line


def test_sources_are_found_from_the_files_folder(load, tmp_path):
    def located(source):
        return load(f"data = '{source}'").defaults["data"]

    assert located("~$nobody/a.csv") == str(tmp_path / "~$nobody/a.csv")
    for source in ("${PLANT_URL}", "postgresql://db/plant", "sqlite:///C:/plant.db"):
        assert located(source) == source


@pytest.mark.parametrize("name", ["plant", "Plant%20A", "100% #1"])
def test_a_database_is_found_from_the_files_folder(tmp_path, name):
    (folder := tmp_path / name).mkdir()
    (folder / "wheeltap.toml").write_text("data = 'sqlite:///plant.db?timeout=5'")
    url = make_url(Config.load(folder / "wheeltap.toml").defaults["data"])
    assert (Path(url.database), url.query) == (folder / "plant.db", {"timeout": "5"})


@pytest.mark.parametrize("unit", [1e-13, 1e13])
def test_limits_are_in_the_sensors_own_unit(unit):
    times = pd.date_range("2024", periods=200, freq="h")
    rows = pd.DataFrame({"vacuum": np.random.default_rng(0).uniform(1, 2, 200) * unit}, times)
    model = wheeltap.fit(rows, detector="limits", detector_options={"high": 3 * unit})
    assert list(model.predict(rows * 2)["alarm"]) == list(rows["vacuum"] > 1.5 * unit)


@pytest.mark.parametrize(("setting", "choices"), [("detector", DETECTORS), ("filler", FILLERS)])
def test_the_help_names_every_choice(setting, choices):
    said = Settings.model_fields[setting].description.replace(",", " ").replace(".", " ").split()
    assert set(choices) <= set(said)
