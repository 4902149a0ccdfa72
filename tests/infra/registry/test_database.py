import shutil
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa

from wheeltap.errors import InputError
from wheeltap.infra.registry.database import bring_up_to_date
from wheeltap.infra.workspace import Workspace


def test_a_store_of_an_earlier_mlflow_opens_with_all_that_it_held(tmp_path):
    from alembic import command
    from alembic.script import ScriptDirectory
    from mlflow.store.db.utils import _get_alembic_config
    from mlflow.store.tracking.dbmodels.initial_models import Base

    workspace = Workspace(tmp_path, create=True)
    database = workspace.folder("mlflow") / "mlflow.db"
    url = f"sqlite:///{database.as_posix()}"
    config, engine = _get_alembic_config(url), sa.create_engine(url, poolclass=sa.NullPool)
    head, earlier, *_ = ScriptDirectory.from_config(config).walk_revisions()
    Base.metadata.create_all(engine)
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, earlier.revision)
        connection.exec_driver_sql("INSERT INTO registered_models (name) VALUES ('pump')")

    bring_up_to_date(workspace, database)
    with engine.connect() as connection:
        assert connection.scalar(sa.text("SELECT * FROM alembic_version")) == head.revision
        assert connection.scalar(sa.text("SELECT name FROM registered_models")) == "pump"
    assert workspace.registry.aliases("pump") == {}


def test_a_store_of_a_later_mlflow_is_refused(tmp_path, empty_workspace):
    workspace = Workspace(shutil.copytree(empty_workspace, tmp_path / "workspace"))
    database = workspace.root / "mlflow" / "mlflow.db"
    with closing(sqlite3.connect(database)) as later:
        later.executescript(
            "UPDATE alembic_version SET version_num = 'f0'; PRAGMA user_version = 1"
        )
    with pytest.raises(InputError, match="a later MLflow"):
        bring_up_to_date(workspace, database)
