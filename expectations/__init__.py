"""Data contracts as Great Expectations suites."""
