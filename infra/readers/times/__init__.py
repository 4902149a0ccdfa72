"""Finds the columns of times, and reads them in the right order and zone."""
