import ast
import doctest
import re
import subprocess
import sys
import tomllib
from importlib import import_module
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PACKAGES = PROJECT["tool"]["setuptools"]["packages"]
SOURCES = [
    path for package in PACKAGES for path in ROOT.joinpath(*package.split(".")[1:]).glob("*.py")
]


def module_name(path):
    return ".".join(["wheeltap", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(
        ".__init__"
    )


def test_every_subpackage_is_listed_for_the_wheel():
    folders = [
        path.parent for path in ROOT.glob("*/__init__.py") if path.parent.name != "benchmarks"
    ]
    found = {module_name(path) for folder in folders for path in folder.rglob("__init__.py")}
    assert found | {"wheeltap"} == set(PACKAGES)


@pytest.mark.parametrize("name", [module_name(p) for p in SOURCES if ">>>" in p.read_text("utf-8")])
def test_the_examples_in_docstrings_run(name):
    result = doctest.testmod(import_module(name), optionflags=doctest.NORMALIZE_WHITESPACE)
    assert result.attempted
    assert not result.failed


def test_fit_and_predict_need_no_server_libraries():
    program = (
        "import sys, wheeltap; wheeltap.fit, wheeltap.read;"
        "print({'prefect', 'mlflow', 'great_expectations', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", program], text=True) == "set()\n"


@pytest.fixture(scope="module")
def nodes():
    return [(path, node) for path in SOURCES for node in ast.walk(ast.parse(path.read_bytes()))]


def test_the_dependencies_are_what_the_source_imports(nodes):
    def plain(requirement):
        return re.match(r"[\w-]+", requirement)[0].lower().replace("_", "-")

    modules = {one.name for _, node in nodes if isinstance(node, ast.Import) for one in node.names}
    modules |= {n.module for _, n in nodes if isinstance(n, ast.ImportFrom) and not n.level}
    foreign = {module.split(".")[0] for module in modules} - sys.stdlib_module_names
    homes = packages_distributions()
    imported = {min(map(plain, homes.get(module, [module])), key=len) for module in foreign}
    # For FastAPI's forms, for time zones on Windows, and for the script that draws the plots.
    unseen = {"python-multipart", "tzdata", "plotly"}
    declared = set(map(plain, PROJECT["project"]["dependencies"]))
    assert (imported - {"prefect-dask", "psycopg"}) | unseen == declared


def test_text_files_are_opened_with_an_encoding(nodes):
    """The default on Windows is the local code page."""
    unsaid = []
    for path, node in nodes:
        if not isinstance(node, ast.Call) or any(one.arg == "encoding" for one in node.keywords):
            continue
        owner, _, name = ast.unparse(node.func).rpartition(".")
        modes = [one.value for one in node.args if isinstance(one, ast.Constant)]
        as_text = all("b" not in str(mode) for mode in modes) and len(modes) == len(node.args)
        opened = name == "open" and (not owner or (as_text and owner != "tarfile"))
        if opened or (name, len(node.args)) in (("read_text", 0), ("write_text", 1)):
            unsaid.append(f"{path.name}:{node.lineno}")
    assert not unsaid


def test_no_time_format_needs_glibc():
    """Windows refuses flags such as the dash in %-d."""
    for path in [*SOURCES, *ROOT.glob("*/templates/*.html")]:
        text = path.read_text("utf-8")
        assert not re.findall(r"(?:strftime\(.|\w:(?=%))[^\"'}\n]*%[-_^klPs]", text), path
