"""Adapters to the outside world: the workspace, the store, MLflow, servers, notifiers, readers."""
