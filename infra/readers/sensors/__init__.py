"""Finds the sensors in a table, and puts their readings in order of time."""
