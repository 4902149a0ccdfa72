"""Simulated machines, for the demo, tests and benchmarks."""
