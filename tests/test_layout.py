"""The rules of docs/architecture.md that the import contracts cannot see."""

import ast
import re
from importlib import import_module
from pathlib import Path
from typing import get_args

import pytest

from wheeltap.models.alarms.kinds import TRAITS, Kind
from wheeltap.models.alarms.meanings import MEANINGS, Verdict

ROOT = Path(__file__).parent.parent
ABOVE_MODELS = ("cli", "web", "flows", "tasks", "services", "reports", "infra")
PRIVATE = ("mlflow.store", "mlflow.utils", "mlflow.server", "prefect.server", "prefect._internal")
PRIVATE += ("prefect.events.worker", "prefect.logging.handlers")


def nodes_in(*folders):
    for folder in folders:
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_bytes())):
                yield path.relative_to(ROOT).as_posix(), node


def test_infra_has_few_loose_modules():
    assert len([path for path in ROOT.glob("infra/*.py") if path.stem != "__init__"]) <= 8


@pytest.mark.parametrize("folder", ["cli", "web", "flows", "tasks"])
def test_only_services_open_transactions(folder):
    attributes = [
        (file, node) for file, node in nodes_in(folder) if isinstance(node, ast.Attribute)
    ]
    assert not [file for file, node in attributes if node.attr == "store"]


def test_services_run_no_sql():
    attributes = [(f, node) for f, node in nodes_in("services") if isinstance(node, ast.Attribute)]
    inside_the_store = ("sql", "engine", "is_waiting", "is_shelved")
    assert not [file for file, node in attributes if node.attr in inside_the_store]


def test_nothing_of_sqlalchemy_is_passed_on():
    users = ("infra/store/", "infra/readers/databases.py", "infra/registry/database.py")
    passed_on = []
    for file, node in nodes_in(*ABOVE_MODELS):
        if file.startswith(users) or not (isinstance(node, ast.ImportFrom) and node.level):
            continue
        package = ".".join(["wheeltap", *Path(file).parent.parts])
        source = import_module("." * node.level + (node.module or ""), package)
        for alias in node.names:
            value = getattr(source, alias.name, None)
            home = getattr(value, "__module__", None) or getattr(value, "__name__", "")
            if str(home).startswith("sqlalchemy"):
                passed_on.append((file, alias.name))
    assert passed_on == []


def test_private_parts_of_mlflow_and_prefect_have_one_adapter_each():
    users = {
        file
        for file, node in nodes_in(*ABOVE_MODELS)
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(PRIVATE)
    }
    assert users == {"infra/registry/internals.py", "infra/servers/prefect_internals.py"}


def test_verdicts_and_kinds_are_not_compared_as_bare_strings():
    words = {*get_args(Verdict), *get_args(Kind)}
    bare = []
    for file, node in nodes_in(*ABOVE_MODELS, "models"):
        if isinstance(node, ast.Compare) and not file.startswith("infra/readers"):
            sides = [node.left, *node.comparators]
            # Two of the reasons to retrain are spelt like a verdict and a kind.
            if getattr(node.left, "attr", None) in ("reason", "retrain"):
                continue
            values = [one for side in sides for one in getattr(side, "elts", [side])]
            if any(isinstance(one, ast.Constant) and one.value in words for one in values):
                bare.append(f"{file}:{node.lineno}")
    assert bare == []


def test_every_verdict_and_kind_has_its_row():
    assert set(MEANINGS) == {None, *get_args(Verdict)}
    assert set(TRAITS) == set(get_args(Kind))


@pytest.mark.parametrize("name", ["training.gate", "monitoring.score", "events.raise_alarms"])
def test_a_stage_is_a_prefect_task(name):
    from prefect import Task

    module, stage = name.split(".")
    assert isinstance(getattr(import_module(f"wheeltap.tasks.{module}"), stage), Task)


def test_the_architecture_page_names_files_that_exist():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    paths = re.findall(rf"`((?:{'|'.join(ABOVE_MODELS)}|models|settings)/[\w/.]*)`", page)
    assert len(paths) > 40
    assert [path for path in paths if not (ROOT / path).exists()] == []
