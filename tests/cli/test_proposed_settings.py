import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.cli.toml_text import toml
from wheeltap.settings.config import Config

PLAIN = ["speed", "Gear_Oil_Temp", "Gear_Bear_Temp", "flow", "heading"]
ODD = ['Öl\'s "speed"\n# {x}', 'Ge#r_"Öl" Temp', "Ge#r_\nformat = 2 \\ [°C]", "${flow}", "风\x7f"]


def write_export(names, step="30min"):
    """A machine that stands for 12 of every 48 rows, and turns round and round."""
    rows = np.arange(48 * 21)
    on = rows % 48 < 36
    noise = np.random.default_rng(0).normal(size=(4, len(rows)))
    heat = 20 + 40 * on + 3 * noise[1]
    columns = [
        on * (1400 + 30 * noise[0]),
        heat,
        heat + 0.3 * noise[2],
        2 + 9 * on + noise[3],
        rows * 7.3 % 360,
    ]
    times = pd.date_range("2024-03-01", periods=len(rows), freq=step, name="time")
    pd.DataFrame(dict(zip(names, columns, strict=True)), times).round(2).to_parquet("in.parquet")


def uncommented():
    """The asset's settings, once the sign before every line of the proposals is removed."""
    path = Path("wheeltap.toml")
    head, block, tail = re.split(r"(?s)(## Proposed.*?)(?=# What `wh)", path.read_text("utf-8"))
    path.write_text(head + re.sub(r"(?m)^#", "", block) + tail, "utf-8")
    return {key: value for key, value in Config.load().of("m").items() if key != "data"}


def test_inspect_shows_each_proposal_with_its_evidence(cli):
    write_export(PLAIN)
    found = cli("inspect", "in.parquet", "--json").json["proposals"]
    assert {key: proposal["value"] for key, proposal in found["settings"].items()} == {
        "running": "speed > 200",
        "conditions": ["speed"],
        "components": {"Gear": ["Gear_*"]},
        "margins": {"*Temp*": {"above": 3}},
    }
    assert found["angles"] == {"heading": "it spans a full turn, and wraps around 20 times"}
    out = cli("inspect", "in.parquet").out
    assert "- 'speed': it rests in 25.0% of the rows, in 21 stops of typically 6 h" in out
    assert '\n    components.Gear = ["Gear_*"]\n' in out
    assert "sine and cosine.\n- 'heading': it spans a full turn" in out


def test_inspect_leaves_out_what_the_config_gives(cli):
    write_export(PLAIN)
    Path("wheeltap.toml").write_text('conditions = ["flow"]\n[assets.m]\nrunning = "speed > 1"\n')
    found = cli("inspect", "in.parquet", "--asset", "m", "--json").json["proposals"]
    assert list(found["settings"]) == ["components", "margins"]


def test_naming_a_driver_is_said_to_end_its_watch(cli, data):
    out = cli("inspect", data / "haute_borne" / "R80711.csv.gz").out
    assert "'Ws_avg'. A sensor that you name here is no longer watched." in out
    assert 'conditions = ["Ws_avg"]' in out


@pytest.mark.parametrize("names", [PLAIN, ODD])
def test_uncommenting_gives_a_config_that_trains(cli, workspace, names):
    write_export(names)
    proposed = cli("init", "in.parquet", "--asset", "m", "--json").json["proposals"]["settings"]
    assert list(proposed) == ["running", "conditions", "components", "margins"]
    assert list(Config.load().of("m")) == ["data"]
    assert uncommented() == {key: proposal["value"] for key, proposal in proposed.items()}
    trained = cli("train")
    assert trained.code == 0, trained.err
    settings = workspace.registry.load("m", 1).settings
    assert (settings.running, len(settings.conditions)) == (proposed["running"]["value"], 1)


@pytest.mark.filterwarnings("ignore:.*cycles are a short history")
def test_a_proposed_cycle_trains(cli):
    write_export(PLAIN, step="10s")
    cli("init", "in.parquet", "--asset", "m")
    settings = uncommented()
    assert (settings["cycle"], "running" in settings) == ("speed > 200", False)
    assert wheeltap.fit(wheeltap.read("in.parquet"), **settings).settings.cycle == "speed > 200"


def test_init_does_not_propose_what_was_given(cli):
    write_export(PLAIN)
    cli("init", "in.parquet", "--asset", "m", "--running", "speed > 1", "--margins", "flow=2")
    text = Path("wheeltap.toml").read_text("utf-8")
    assert (text.count("running ="), text.count("margins =")) == (1, 1)
    assert uncommented()["running"] == "speed > 1"


@pytest.mark.parametrize("content", [None, "", "time,note\n2024-03-15,hello\n2024-03-16,there\n"])
def test_init_needs_no_readable_data(cli, content):
    if content is not None:
        Path("in.csv").write_text(content)
    ran = cli("init", "in.csv")
    assert (ran.code, "Nothing is proposed" in ran.out) == (0, True)
    assert list(Config.load().of("machine")) == ["data"]


def test_any_text_comes_back_from_one_line_of_toml():
    text = "a\"'\\\n\r\t#\x00\x7f\x85\u2028Ö风\U000e0001"
    line = f"key = {toml({text: [text]})}"
    assert (len(line.splitlines()), tomllib.loads(line)) == (1, {"key": {text: [text]}})
