"""Prices by component, however they are given."""

import pandas as pd
import pytest

from wheeltap import InputError
from wheeltap.settings import Settings
from wheeltap.settings.config import Config

TABLE = "Component,Replacement_Cost,Repair_Cost,Inspection_cost\nGEAR,1000,200,50\nFAN,500,100,10\n"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "costs.csv").write_text(TABLE)
    return tmp_path / "costs.csv"


def cost(given):
    return Settings.parse({"cost": given}).cost


def test_every_spelling_gives_the_same_prices(file):
    written = {"GEAR": {"false_alarm": 50, "miss": 800}, "FAN": {"false_alarm": 10, "miss": 400}}
    excel = file.with_name("excel.csv")
    excel.write_text(TABLE.replace(",", ";") + ";;;\n", "utf-8-sig")
    frames = pd.read_csv(file), pd.read_csv(file, index_col=0)
    for given in (file, str(file), f"components={file}", excel, *frames):
        assert cost(given) == cost({"components": written})
    assert cost(file).prices("Gear") == (50, 800, 400)


def test_what_has_no_price_takes_the_one_that_was_set_or_else_the_mean(file):
    assert cost(file).prices("Tower") == cost(file).prices() == (30, 600, 300)
    chosen = cost(f"components={file},false_alarm=7,late=90")
    assert (chosen.prices("Tower"), chosen.prices("fan")) == ((7, 600, 90), (10, 400, 90))
    assert cost("miss=70").prices("Gear") == (1, 70, 5)


def test_stored_settings_do_not_need_the_file(file):
    stored = Settings.parse({"cost": file}).given()
    file.unlink()
    again = Settings.parse(stored).cost
    assert (again.prices("GEAR"), again.prices()) == ((50, 800, 400), (30, 600, 300))


@pytest.mark.parametrize(
    "value", ['"costs.csv"', '"components=costs.csv,per=row"', '{ components = "costs.csv" }']
)
def test_a_path_in_the_config_file_is_relative_to_it(file, value):
    file.with_name("wheeltap.toml").write_text(f"[assets.T1]\ncost = {value}\n")
    config = Config.load(file.with_name("wheeltap.toml"))
    assert Settings.parse(config.of("T1")).cost.prices("FAN").miss == 400


def test_the_prices_of_the_turbines(data):
    assert cost(data / "edp" / "costs.csv").prices("Generator_Bearing") == (4500, 17500, 8750)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "cannot open the prices"),
        ("", "has no rows"),
        ("Name,miss\nA,1\n", "need a column 'Component'"),
        ("Component,price\nA,1\n", "'A' has no price"),
        ("Component,miss\nA,lots\n", "'miss' of 'A' is 'lots'"),
        ("Component,miss\nA,-1\n", "zero or more"),
        ("Component,miss\nA,inf\n", "for 'A'"),
        ("Component,miss\nA,1,000\n", "has 3 cells, not 2"),
        ("Component,miss\nA,1\na,2\n", "has prices twice"),
        ("Component,miss\n,1\n", "names no component"),
        ("Component,Replacement_Cost\nA,1\n", "both a replacement and a repair"),
        ("Component,Replacement_Cost,Repair_Cost\nA,1,2\n", "more than its replacement"),
    ],
)
def test_a_bad_file_of_prices_names_the_cause(tmp_path, text, cause):
    if text is not None:
        (tmp_path / "costs.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        cost(str(tmp_path / "costs.csv"))


def test_a_misspelt_price_is_refused():
    with pytest.raises(InputError, match="Did you mean 'miss'"):
        cost({"components": {"A": {"mis": 3}}})
