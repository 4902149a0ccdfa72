"""Surveying a fleet's event log, and raising alarms for what is odd in it."""
