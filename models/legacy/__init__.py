"""Scoring code that only the models of earlier releases need. Nothing is trained with it."""
