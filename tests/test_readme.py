import re
import shlex
from pathlib import Path

import pytest

from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Fault, Story

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text("utf-8")


@pytest.mark.usefixtures("workspace")
def test_the_examples_run(cli):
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


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_between_pages_lead_somewhere(page):
    targets = re.findall(r"\]\(([^):#]+)[#)]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
