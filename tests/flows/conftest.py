import subprocess
import sys
import time

import httpx
import pytest

from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Fault, Story


@pytest.fixture(scope="session")
def life():
    """A simulated pump, hourly: four weeks of winter, then summer, and from day 66 a leak."""
    story = Story(days=70, warming=14, season=(28, 56), faults=(Fault("leak", day=66),))
    return pump(story, step="1h").rows.round(4)


@pytest.fixture(scope="session")
def winter(life):
    return life[: 28 * 24]


@pytest.fixture
def trained(cli, workspace, winter):
    """A workspace in which asset `pump` has its first champion."""
    winter.to_csv("winter.csv")
    assert cli("train", "winter.csv", "--asset", "pump", "--json").json["promoted"]
    return workspace


@pytest.fixture
def start():
    """Starts `wheeltap` in a process of its own, which does not outlive the test."""
    processes = []

    def run(*arguments, **options):
        command = [sys.executable, "-m", "wheeltap", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen(command, **pipes | options))
        return processes[-1]

    yield run
    for process in processes:
        process.kill()
        process.communicate()


class Records:
    """What a Prefect server has stored. Logs, task runs and events get there after a moment."""

    def __init__(self, api):
        self.api = api

    def find(self, what, **filters):
        answer = httpx.post(f"{self.api}/{what}/filter", json=filters, timeout=60)
        return answer.raise_for_status().json()

    def until(self, found, seconds=60):
        deadline = time.monotonic() + seconds
        while not (result := found()):
            assert time.monotonic() < deadline
            time.sleep(0.5)
        return result

    def events(self, name, resource):
        wanted = {
            "event": {"name": [f"wheeltap.{name}"]},
            "resource": {"id": [f"wheeltap.asset.{resource}"]},
        }
        return self.until(lambda: self.find("events", filter=wanted)["events"])

    def artifacts(self, key):
        found = self.find("artifacts", artifacts={"key": {"any_": [key]}}, sort="CREATED_DESC")
        return [artifact["data"] for artifact in found]

    def runs(self, tag):
        return self.find("flow_runs", flow_runs={"tags": {"all_": [tag]}}, sort="START_TIME_ASC")

    def log(self, run):
        """The run's log, once its last line is there."""

        def whole():
            lines = self.find("logs", logs={"flow_run_id": {"any_": [run["id"]]}})
            last = [one for one in lines if not one["task_run_id"] and "Finished" in one["message"]]
            return last and "\n".join(line["message"] for line in lines)

        return self.until(whole)


@pytest.fixture(scope="session")
def records_of():
    return Records
