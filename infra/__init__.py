"""The outside world: files, the workspace, the registry, the alarm store, notifiers and servers."""
