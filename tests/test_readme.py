"""The README and the tutorial are run as a reader would follow them."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Fault, Story

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text("utf-8")
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.usefixtures("workspace")
def test_the_readme_runs(cli):
    faults = (Fault("leak", day=12, growth=1, until=14), Fault("leak", day=33))
    simulated = pump(Story(days=35, faults=faults), step="1h")
    simulated.rows[: 32 * 24].to_csv("history.csv")
    simulated.rows[32 * 24 :].to_csv("latest.csv")
    simulated.failures[:1].to_csv("failures.csv", index=False)
    commands = re.findall(r"(?m)^wheeltap (.+)", README)
    assert len(commands) > 5
    for command in commands:
        ran = cli(*shlex.split(command, comments=True))
        assert ran.code == 0, (command, ran.err)
    names = {}
    exec(re.search(r"(?s)```python\n(.+?)```", README)[1], names)
    assert names["model"].predict(names["latest"]).alarm[-24:].all()


@pytest.fixture
def download(cli, data):
    """The file that the tutorial links to, saved under the name that it asks for."""
    published, name = re.search(r"/SKAB/\w+/data/(\S+)\)[^`]+`(\S+)`", TUTORIAL).groups()
    return shutil.copy(data / "skab" / published, name)


def blocks(kind):
    found = re.findall(rf"(?ms)^```{kind}\n(.*?)^```", TUTORIAL)
    assert found
    return "\n".join(found)


@pytest.mark.usefixtures("download", "workspace")
def test_the_tutorial_commands_print_what_it_shows(cli):
    exec(blocks("python"), {})
    steps = re.findall(r"(?ms)^\$ wheeltap ([^\n]+)\n(.*?)(?=^\$ |\Z)", blocks("console"))
    assert len(steps) == TUTORIAL.count("\n$ ")
    stale = []
    for command, shown in steps:
        ran = cli(*shlex.split(command))
        assert ran.code == 0, (command, ran.err)
        if not doctest.OutputChecker().check_output(shown.strip(), ran.out.strip(), LOOSELY):
            stale.append(f"$ wheeltap {command}\n{ran.out}")
    assert not stale, "The tutorial shows something else for:\n" + "\n".join(stale)
    assert "Valve closed" in Path("pump.html").read_text("utf-8")


@pytest.mark.usefixtures("download")
def test_the_tutorial_python_gives_what_it_shows():
    session = doctest.DocTestParser().get_doctest(blocks("pycon"), {}, "tutorial", None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=LOOSELY, verbose=False).run(session)
    assert (failed, tried) == (0, TUTORIAL.count("\n>>> "))


def test_the_tutorial_gives_the_published_times_of_the_fault(download):
    marked = pd.read_csv(download, sep=";").query("anomaly > 0")["datetime"].str[11:]
    assert f"from {marked.min()} to {marked.max()}" in " ".join(TUTORIAL.split())
