import json
from pathlib import Path

import pandas as pd
import pytest

from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Fault, Story


def export(units, days, leaking=(), busier=()):
    """Simulated pumps. From day 30 a heat wave meets them all; on day 33 some start to leak."""
    Path("exports").mkdir(exist_ok=True)
    for unit in range(units):
        faults = (Fault("leak", day=33, growth=1),) * (unit in leaking)
        load = 1.4 if unit in busier else 1
        story = Story(40, 0 if busier else 12, (30, 31), load, 33, faults)
        pump(story, "1h", seed=unit).rows[: days * 24].to_csv(f"exports/P{unit:02d}.csv")


def monitored(cli, units, **happening):
    Path("wheeltap.toml").write_text('data = "exports/{asset}.csv"\n[types.pump]\nassets = ["P*"]')
    export(units, 28, **happening)
    assert len(cli("train", "--json").json["assets"]) == units
    export(units, 40, **happening)
    assert cli("monitor").code == 0
    return cli("alarms", "list", "--json").json


def lasting(alarms):
    day = pd.Timedelta(days=1)
    waiting = [alarm for alarm in alarms if alarm["verdict"] is None]
    return [a for a in waiting if pd.Timestamp(a["end"]) - pd.Timestamp(a["start"]) > day]


SIZES = [4, pytest.param(20, marks=pytest.mark.long)]


@pytest.mark.usefixtures("workspace")
@pytest.mark.parametrize("units", SIZES)
def test_a_heat_wave_raises_no_lasting_alarm_but_one_fault_during_it_does(cli, units):
    alarms = monitored(cli, units, leaking=[2])
    (leak,) = lasting(alarms)
    assert (leak["asset"], leak["sensor"], leak["open"]) == ("P02", "pressure", True)
    assert "on its own" in cli("alarms", "show", leak["id"]).out


@pytest.mark.long
@pytest.mark.usefixtures("workspace")
@pytest.mark.parametrize("units", [4, 20])
def test_the_same_leak_in_every_unit_is_not_taken_for_weather(cli, units):
    leaks = lasting(monitored(cli, units, leaking=range(units)))
    assert len({leak["asset"] for leak in leaks if leak["open"]}) == units
    assert any("common to them" in leak["details"]["peers"].get("sentence", "") for leak in leaks)


@pytest.mark.long
@pytest.mark.usefixtures("workspace")
def test_a_unit_whose_load_explains_its_move_raises_no_lasting_alarm(cli):
    assert lasting(monitored(cli, 4, busier=[1])) == []
    assert cli("status", "--asset", "P01", "--json").json[0]["champion"] > 1


@pytest.mark.long
def test_a_local_cluster_trains_from_one_file_with_one_log(cli, workspace, winter, start):
    units = [winter.assign(unit=name) for name in ("A", "B", "a/b")]
    pd.concat(units).to_csv("fleet.csv")
    Path("log.csv").write_text(
        "asset,start,end\nB,2024-01-15,2024-01-16\nA,2019-01-15,2019-01-16\n"
    )
    Path("wheeltap.toml").write_text(
        'data = "fleet.csv"\nasset_column = "unit"\nfailures = "log.csv"\n'
        '[servers]\ndask = "local"\nworkers = 2'
    )
    run = start("train", "--json")
    output, progress = run.communicate(timeout=600)
    assert run.returncode == 3, progress
    result = json.loads(output)
    assert [(one["asset"], one["failures"]) for one in result["assets"]] == [("A", 0), ("B", 1)]
    assert "cannot name an asset" in result["failed"][0]["error"]
    assert "Traceback" not in progress
