"""The child process that serves MLflow's UI."""

from .child import end_with_parent, serve

if __name__ == "__main__":
    end_with_parent()
    from mlflow.server.fastapi_app import app

    serve(app)
