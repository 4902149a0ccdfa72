"""The manual names nothing that does not exist."""

import re
import runpy
import shlex
from functools import cache
from pathlib import Path

import pytest
import typer

from wheeltap.cli.main import COMMANDS, build
from wheeltap.models.detectors import DETECTORS
from wheeltap.settings.config import Config

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"(?ms)^```(\w*)\n(.*?)^```")
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text("utf-8")


def prose_of(page):
    return FENCED.sub("", text_of(page))


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.+)", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    return [link for link in re.findall(r"\]\(([^)]+)\)", prose_of(page)) if "://" not in link]


def spans_of(page):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose_of(page))]


@cache
def command_named(name):
    return typer.main.get_command(build(name)).commands[name]


def flags_of(command):
    """Its own, and those of its subcommands."""
    own = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    return own.union(["--help"], *map(flags_of, getattr(command, "commands", {}).values()))


def unknown_in(line):
    """The words of a command line, less its `wheeltap`, that Wheeltap does not know."""
    name, *rest = shlex.split(line, comments=True)
    if name in ("--help", "--version", "COMMAND"):
        return []
    if name not in COMMANDS:
        return [name]
    command = command_named(name)
    if hasattr(command, "commands") and rest and rest[0].islower() and rest[0][0] != "-":
        if rest[0] not in command.commands:
            return [rest[0]]
        command = command.commands[rest[0]]
    given = [found[0] for word in rest if (found := FLAG.match(word))]
    return [flag for flag in given if flag not in flags_of(command)]


def command_lines_of(page):
    blocks = [
        block for kind, block in FENCED.findall(text_of(page)) if kind not in ("python", "toml")
    ]
    lines = [line for block in blocks for line in block.replace("\\\n", "").splitlines()]
    called = re.compile(r"(?:^|^\$ |bin/|-m )wheeltap +([a-zA-Z-].*)")
    return [found[1] for line in lines + spans_of(page) if (found := called.search(line))]


@every_page
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for link in links_of(page):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links_of(PAGES[0]))


@every_page
def test_commands_exist_and_take_their_flags(page):
    short = [span for span in spans_of(page) if span.split()[0] in COMMANDS and FLAG.search(span)]
    lines = command_lines_of(page) + short
    assert {line: unknown for line in lines if (unknown := unknown_in(line))} == {}


@every_page
def test_a_flag_named_alone_belongs_to_some_command(page):
    known = {"--version"}.union(*(flags_of(command_named(name)) for name in COMMANDS))
    if page.name == "benchmarks.md":
        known.update(*(FLAG.findall(text_of(script)) for script in ROOT.glob("benchmarks/*.py")))
    named = {flag for span in spans_of(page) if FLAG.match(span) for flag in FLAG.findall(span)}
    assert named - known == set()


def test_every_command_is_in_the_manual():
    shown = {line.split()[0] for page in PAGES for line in command_lines_of(page)}
    assert set(COMMANDS) - shown == set()


@pytest.mark.parametrize(
    ("line", "unknown"),
    [
        ("trian history.csv", ["trian"]),
        ("alarms lsit", ["lsit"]),
        ("alarms list --open --shapley  # --no-flag", ["--shapley"]),
        ("train history.csv --false-alarms=1/7d --alarms 3", ["--alarms"]),
    ],
)
def test_a_wrong_command_line_would_be_noticed(line, unknown):
    assert unknown_in(line) == unknown


def test_config_examples_load(tmp_path):
    found = [FENCED.findall(text_of(page)) for page in PAGES]
    examples = [block for blocks in found for kind, block in blocks if kind == "toml"]
    assert len(examples) > 5
    for example in examples:
        (tmp_path / "wheeltap.toml").write_text(example, "utf-8")
        Config.load(tmp_path / "wheeltap.toml")


@every_page
def test_named_benchmarks_and_tests_exist(page):
    text = text_of(page)
    names = re.findall(r"(?:-m benchmarks\.|make benchmark-)([a-z_]+)", text)
    paths = [f"benchmarks/{name}.py" for name in names] + re.findall(r"\btests/[\w/]+\.py", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.fixture(scope="module")
def maker():
    return runpy.run_path(str(ROOT / "docs" / "make_settings.py"))


def test_the_settings_page_is_up_to_date(maker):
    assert text_of(maker["PAGE"]) == maker["page"](), "Run: python docs/make_settings.py"


@pytest.mark.parametrize("detector", DETECTORS)
def test_each_detector_parameter_is_described_with_its_default(maker, detector):
    sections = re.split(r"(?m)^##+ ", text_of(ROOT / "docs" / "detectors.md"))
    (section,) = [part for part in sections if part.startswith(f"`{detector}`")]
    described = re.findall(r"(?m)^\| `(\w+)` \| `?([^`|]*?)`? ?\|", section)
    defaults = maker["parameter_defaults"](detector)
    assert {name: value or "null" for name, value in described} == defaults
