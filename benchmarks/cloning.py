"""Making a large fleet cheaply, from one asset that was trained and monitored as usual.

Each copy has its own rows in the store, its own Parquet files, and its own run, registered model
and alias in MLflow. The copies' versions all name the same model files, which each loads anew.
"""

import shutil
from collections.abc import Sequence

from wheeltap.infra.store import tables
from wheeltap.infra.workspace import Workspace


def clone(workspace: Workspace, original: str, names: Sequence[str]) -> None:
    """Give each name a copy of an asset that has one version."""
    runs = _register(workspace, original, names)
    with workspace.store.writing() as transaction:
        for table in (tables.assets, tables.versions, tables.components, tables.alarms):
            key = "name" if table is tables.assets else "asset"
            rows = transaction.sql.execute(table.select().filter_by(**{key: original})).mappings()
            for row in rows.all():
                shared = {column: value for column, value in row.items() if column != "id"}
                copies = [shared | {key: name} for name in names]
                if table is tables.versions:
                    copies = [copy | {"run_id": runs[copy[key]]} for copy in copies]
                transaction.sql.execute(table.insert(), copies)
    for name in names:
        shutil.copytree(workspace.asset_folder(original), workspace.asset_folder(name))


def _register(workspace: Workspace, original: str, names: Sequence[str]) -> dict[str, str]:
    """Register the original's model under each name, and return the ids of their runs."""
    uri = workspace.registry.uri
    from mlflow import MlflowClient
    from mlflow.entities import Metric, Param

    client = MlflowClient(uri, uri)
    source = client.get_model_version_download_uri(original, "1")
    first = client.get_run(str(workspace.registry.run_of(original, 1)))
    metrics = [Metric(name, value, 0, 0) for name, value in first.data.metrics.items()]
    parameters = [Param(name, value) for name, value in first.data.params.items()]
    runs = {}
    for name in names:
        runs[name] = client.create_run(first.info.experiment_id, tags=first.data.tags).info.run_id
        client.log_batch(runs[name], metrics, parameters)
        workspace.registry.create(name)
        client.create_model_version(name, source, runs[name])
        client.set_registered_model_alias(name, "champion", "1")
    return runs
