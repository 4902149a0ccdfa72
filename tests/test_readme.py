"""The README, the tutorial and the turbine's page are run as a reader would follow them."""

import doctest
import io
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import wheeltap
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Fault, Story

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text("utf-8")
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
TURBINE = (ROOT / "docs" / "turbine.md").read_text("utf-8")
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


def blocks(page, kind):
    found = re.findall(rf"(?ms)^```{kind}\n(.*?)^```", page)
    assert found
    return "\n".join(found)


def follow(page, cli):
    """Run a page's script and then its commands, which must print what the page shows."""
    exec(blocks(page, "python"), {})
    steps = re.findall(r"(?ms)^\$ wheeltap ([^\n]+)\n(.*?)(?=^\$ |\Z)", blocks(page, "console"))
    assert len(steps) == page.count("\n$ ")
    stale = []
    for command, shown in steps:
        ran = cli(*shlex.split(command))
        assert ran.code == 0, (command, ran.err)
        if not doctest.OutputChecker().check_output(shown.strip(), ran.out.strip(), LOOSELY):
            stale.append(f"$ wheeltap {command}\n{ran.out}")
    assert not stale, "The page shows something else for:\n" + "\n".join(stale)


@pytest.mark.usefixtures("download", "workspace")
def test_the_tutorial_commands_print_what_it_shows(cli):
    follow(TUTORIAL, cli)
    assert "Valve closed" in Path("pump.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:.*too short to support a budget")
def test_the_tutorial_says_how_much_sooner_the_first_model_alarms(download):
    rows = wheeltap.read(download, ignore=["anomaly", "changepoint"])
    first = wheeltap.fit(rows[:400]).predict(rows).query("alarm").index[0]
    shown = pd.Timestamp(re.search(r"(?m)^1 +pump .+? (2020\S+ \S+)", TUTORIAL)[1])
    assert f"{(shown - first).seconds} seconds later" in " ".join(TUTORIAL.split())


def test_the_tutorial_gives_the_published_times_of_the_fault(download):
    marked = pd.read_csv(download, sep=";").query("anomaly > 0")["datetime"].str[11:]
    assert f"from {marked.min()} to {marked.max()}" in " ".join(TUTORIAL.split())


@pytest.mark.long
@pytest.mark.usefixtures("workspace")
def test_the_turbine_commands_print_what_its_page_shows(cli, data):
    # The file that the page links to has these rows, with their times in UTC.
    rows = pd.read_csv(data / "edp" / "T07.csv.gz", index_col="time", parse_dates=True)
    rows.tz_localize("UTC").rename_axis("Timestamp").to_parquet("train.parquet")
    Path("failures.csv").write_text(blocks(TURBINE, "csv"), "utf-8")
    Path("wheeltap.toml").write_text(blocks(TURBINE, "toml"), "utf-8")

    follow(TURBINE, cli)

    report = " ".join(re.sub(r"<[^>]+>", " ", Path("T07.html").read_text("utf-8")).split())
    assert re.search(r'The report says "(.+?)"', TURBINE)[1] in report
    if_all_false = re.search(r"all prove false, the cost is (\d+)\.", report)[1]
    never_alarming = re.search(r"Saved against never alarming \d+ cost \d+ against (\d+)", report)[
        1
    ]
    assert int(if_all_false) > int(never_alarming)


def test_the_turbine_page_gives_every_published_failure_of_its_months(data):
    shown = pd.read_csv(io.StringIO(blocks(TURBINE, "csv")), parse_dates=["start", "end"])
    log = pd.read_csv(data / "edp" / "failures.csv", parse_dates=["start", "end"])
    published = log.query("asset == 'T07' and start < '2016-09-01'").drop(columns="asset")
    assert shown.to_dict("records") == published.to_dict("records")
