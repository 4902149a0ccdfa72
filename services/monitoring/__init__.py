"""Scoring stored rows, and recording the alarms and drift that they show."""
