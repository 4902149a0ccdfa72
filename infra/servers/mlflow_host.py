"""The child process that serves MLflow's UI."""

from ..registry.internals import ui_app
from .child import end_with_parent, serve

if __name__ == "__main__":
    end_with_parent()
    serve(ui_app())
