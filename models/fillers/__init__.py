"""Filling short gaps."""

from .filling import Filling

__all__ = ["Filling"]
