"""Everything that computes or decides. Nothing here reads a file or talks to a server."""

from .detectors import make_detector

__all__ = ["make_detector"]
