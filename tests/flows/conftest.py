import subprocess
import sys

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
