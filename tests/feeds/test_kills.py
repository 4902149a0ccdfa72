"""`monitor` is killed again and again, with retraining and late data on.

A twin workspace gets the same files and is never killed. After each round the two must be alike.
WHEELTAP_KILLS sets the number of kills.
"""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest

from wheeltap.infra.store import Store, alarms, assets, versions
from wheeltap.infra.workspace import Workspace
from wheeltap.infra.workspace.folder import Table
from wheeltap.infra.workspace.series import Series
from wheeltap.services.status import statuses
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Fault, Story

pytestmark = [pytest.mark.long, pytest.mark.skipif(sys.platform != "linux", reason="forks")]

KILLS = int(os.environ.get("WHEELTAP_KILLS", "200"))
TRAINED = 28 * 24
KILLS_A_ROUND = min(10, max(KILLS // 2, 1))
ROUND = 48
"""Hourly rows. Each round retrains once."""


def deliver(life, number):
    """Write a round's files, which lack a stretch and a column, and what the last round lacked."""
    rows, earlier = (life[TRAINED + n * ROUND :][:ROUND] for n in (number, number - 1))
    holed = rows.drop(rows.index[8:20])
    holed.loc[rows.index[28:40], "bearing"] = None
    holed.to_csv(f"exports/{number:03}.csv")
    if number:
        again = earlier[8:44].copy()
        again.iloc[-2:, 0] += 0.01
        again.to_csv(f"exports/{number - 1:03}_late.csv")


def holdings(folder):
    """All that monitoring has left in a workspace, but for the times by the wall clock."""
    workspace = Workspace(Path(folder))
    with workspace.store.reading() as transaction:
        found = {
            "alarms": [(one.id, one.alarm(), one.details) for one in alarms.find(transaction)],
            "versions": [
                (one.version, one.trained_at, one.promoted)
                for one in versions.of(transaction, "pump").values()
            ],
            "cursor": assets.load_watch(transaction, "pump").cursor,
        }
    last = found["versions"][-1][0]
    return found | {
        "registered": [bool(workspace.registry.run_of("pump", n)) for n in (last, last + 1)],
        "aliases": workspace.registry.aliases("pump"),
        "coverage": statuses(workspace)[0].coverage,
        **{name: workspace.table("pump", name).read().to_csv() for name in get_args(Table)},
    }


class Stopped(BaseException):
    pass


def test_a_run_may_stop_before_any_write_of_late_readings(site, monkeypatch):
    """Random kills seldom fall between two writes, so here each such place is tried."""
    site.leak(3, 5)
    site.put("a.csv", site.hours(0, 9).drop(site.hours(3, 6).index))
    site.run(9)
    site.leak(7, 8)
    site.put("b.csv", pd.concat([site.hours(3, 10), site.hours(40, 41)]))
    root = site.watched.workspace.root
    saved = shutil.copytree(root, site.root / "saved")
    site.run(10)
    undisturbed = holdings(root), site.told("alarm")
    aside = undisturbed[0]["coverage"]["set_aside"]
    assert (aside["future"], aside["superseded"], len(site.alarms("anomaly"))) == (36, 6, 1)

    def stopping(write):
        def guarded(*arguments):
            if next(writes) == stop:
                raise Stopped
            return write(*arguments)

        return guarded

    monkeypatch.setattr(Series, "_write", stopping(Series._write))
    monkeypatch.setattr(Store, "writing", stopping(Store.writing))
    for stop in count():
        shutil.rmtree(root / "assets")
        shutil.copytree(saved / "assets", root / "assets")
        shutil.copy(saved / "wheeltap.db", root)
        writes = count()
        with suppress(Stopped):
            site.run(10)
            break
        site.run(10)
        assert (holdings(root), site.told("alarm")) == undisturbed, stop
    assert stop > 10


@pytest.fixture
def monitor(workspace):
    command = [sys.executable, "-P", str(Path(__file__).with_name("forking.py"))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as forking:

        def run(name, patience=None):
            arguments = ["monitor", "--workspace", name, "--config", f"{name}.toml"]
            print(json.dumps([arguments, patience]), file=forking.stdin, flush=True)
            return json.loads(forking.stdout.readline())

        yield run


def test_nothing_is_lost_or_doubled(cli, workspace, monitor, webhook):
    days = 28 + 2 * (KILLS + 2)
    leaks = tuple(Fault("leak", day + 0.4, until=day + 0.6) for day in range(28, days, 4))
    life = pump(Story(days=days, faults=leaks), step="1h").rows.round(4)
    Path("exports").mkdir()
    life[:TRAINED].to_csv("exports/0.csv")
    # With the quickest detector, most kills land in reading and storing, where they matter.
    assert cli("train", "exports", "--asset", "pump", "--detector", "zscore").code == 0
    names = "killed", "twin"
    for name in names:
        shutil.copytree(workspace.root, name)
        config = 'retrain = "2d"\n[assets.pump]\ndata = "exports"\n'
        notify = f'[notify]\nwebhooks = "{webhook.url}"' if name == "killed" else ""
        Path(f"{name}.toml").write_text(config + notify, "utf-8")

    chance = random.Random(0)
    kills = 0
    for number in count():
        deliver(life, number)
        code, seconds = monitor("twin")
        assert code == 0
        moments = sorted(chance.random() * seconds for _ in range(KILLS_A_ROUND if number else 0))
        # Each kill leaves less to do, so these fall ever later in the work, until a run ends.
        for moment in [*moments[: KILLS - kills], None]:
            if (code := monitor("killed", moment)[0]) == 0:
                break
            assert code == -signal.SIGKILL
            kills += 1
        found = holdings("killed")
        assert found == holdings("twin")
        if kills == KILLS:
            break

    assert len(found["versions"]) > number
    assert any(alarm.key.startswith("late/") for _, alarm, _ in found["alarms"])
    assert found["coverage"]["set_aside"]["superseded"] == 2 * number
    # A kill right after a delivery repeats it, under the same id.
    messages = {message["id"]: message for message in webhook.received}.values()
    told = Counter(message["alarm"]["id"] for message in messages if message["event"] == "alarm")
    assert told == {number: 1 for number, _, _ in found["alarms"]}
    promotions = sum(message["event"] == "promotion" for message in messages)
    assert promotions == sum(promoted for _, _, promoted in found["versions"]) - 1
