"""Gathering what reports and plots show, and keeping the reports."""
