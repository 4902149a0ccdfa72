"""The model registry and the record of training runs, both in MLflow."""
