import pytest

from wheeltap.cli.main import COMMANDS
from wheeltap.cli.terminal import say_table
from wheeltap.settings import Settings
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Fault, Story


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_its_help(cli, name):
    ran = cli(name, "--help")
    assert ran.code == 0, ran.err
    assert "Commands:" in ran.out or "--workspace" in ran.out


def test_each_setting_is_a_flag(cli):
    shown = cli("train", "--help").out
    assert [
        name for name in Settings.model_fields if f"--{name.replace('_', '-')}" not in shown
    ] == []


@pytest.mark.parametrize("command", ["alarms list", "models list", "monitor", "score x.csv"])
def test_without_a_workspace_the_way_to_one_is_shown(cli, tmp_path, command):
    ran = cli(*command.split())
    assert (ran.code, "wheeltap train" in ran.err) == (2, True)
    assert not list(tmp_path.iterdir())


def test_a_name_is_neither_markup_nor_an_escape_code(capsys):
    say_table(["[b]"], [["oil [/red] :fire: \x1b[2J"]])
    assert capsys.readouterr().out.splitlines() == ["[b]", "oil [/red] :fire: ?[2J"]


def test_replay_sets_the_policies_side_by_side(cli, tmp_path):
    story = Story(days=80, warming=14, season=(28, 60), faults=(Fault("leak", day=74, growth=2),))
    simulated = pump(story, step="1h")
    simulated.rows.to_csv("pump.csv")
    simulated.failures.to_csv("log.csv", index=False)
    arguments = [
        "replay",
        "pump.csv",
        "--failures",
        "log.csv",
        "--train-until",
        "2024-01-29",
        "--no-report",
    ]
    never, weekly, drift = cli("--json", *arguments).json["policies"]
    assert (never["retrainings"], weekly["retrain"]) == (0, "7d")
    assert drift["caught"] == 1
    assert drift["retrainings"] > 0
    assert drift["false_alarms"] <= never["false_alarms"]
    assert "1 of 1" in cli(*arguments).out
    assert not (tmp_path / ".wheeltap").exists()


@pytest.mark.parametrize("command", ["events --out", "events --table", "score --out"])
def test_a_result_is_never_written_over_the_data(cli, tmp_path, command):
    (data := tmp_path / "log.csv").write_text("time,unit,code\n")
    name, flag = command.split()
    ran = cli(name, "log.csv", flag, data)
    assert (ran.code, "would overwrite" in ran.err) == (2, True)
    assert data.read_text() == "time,unit,code\n"


def test_events_refuses_a_flag_for_reading_when_it_reads_nothing(cli, tmp_path):
    (tmp_path / "wheeltap.toml").write_text('[fleets.trams]\nlog = "log.csv"')
    assert (
        "--unit-column goes with a log" in cli("events", "--unit", "T1", "--unit-column", "a").err
    )
