"""Reads failure logs, event logs and work orders, in which every row counts."""
