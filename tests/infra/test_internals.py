"""What happens where a later MLflow or Prefect lacks a private part that is used."""

import sys

import pytest

from wheeltap import WheeltapError
from wheeltap.infra.registry import internals
from wheeltap.infra.registry.database import has_installed_schema
from wheeltap.infra.registry.embedded import database_of
from wheeltap.infra.servers import prefect_internals
from wheeltap.infra.servers.mlflow import mlflow_ui
from wheeltap.infra.workspace import Workspace


def test_the_installed_mlflow_has_all_that_is_used():
    revisions = internals.schema_revisions()
    assert revisions.latest in revisions.known
    assert internals.ui_environment("sqlite://", "file:///artifacts")


def test_a_registry_is_made_and_opened_without_mlflow_s_private_parts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(internals, "create_store", lambda *_: False)
    monkeypatch.setattr(internals, "schema_revisions", lambda: None)
    workspace = Workspace(tmp_path / "space", create=True)
    assert workspace.registry.aliases("pump") == {}
    assert has_installed_schema(database_of(workspace))


def test_a_renamed_part_of_mlflow_is_done_without(monkeypatch):
    monkeypatch.delattr("mlflow.store.db.utils._get_alembic_config")
    monkeypatch.delattr("mlflow.store.tracking.sqlalchemy_store.SqlAlchemyStore")
    assert internals.schema_revisions() is None
    assert not internals.create_store("sqlite://", "file:///artifacts")


def test_serving_goes_on_without_mlflow_s_ui(empty_workspace, monkeypatch):
    monkeypatch.delattr("mlflow.server.constants.ARTIFACT_ROOT_ENV_VAR")
    with mlflow_ui(Workspace(empty_workspace), 0) as child:
        assert child is None


def test_a_run_ends_without_prefect_s_queues(monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect.events.worker", None)
    prefect_internals.send_queued(timeout=1)


def test_a_prefect_that_cannot_be_embedded_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "prefect.server.api.server", None)
    with pytest.raises(WheeltapError, match="PREFECT_API_URL"):
        prefect_internals.server_app(temporary=True)
