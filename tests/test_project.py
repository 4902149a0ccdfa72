import doctest
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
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
