"""The workspace: the folder that holds history, scores, event logs and reports."""

from .folder import MARKER, ROOM_FOR_A_RUN, Workspace

__all__ = ["MARKER", "ROOM_FOR_A_RUN", "Workspace"]
