"""Data contracts as Great Expectations suites, which accept or refuse a batch."""

import os

# Read when Great Expectations is imported.
os.environ["GX_ANALYTICS_ENABLED"] = "false"
