import os
from pathlib import Path

import hypothesis
import pytest

hypothesis.settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("quick")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def unavailable():
    """Skips a test on a user's machine, and fails it in CI, where every part must be there."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


@pytest.fixture(scope="session")
def data(unavailable):
    """The folder of real data sets."""
    folder = Path(os.environ.get("WHEELTAP_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not (folder / "nab").is_dir():
        unavailable("needs the real data: point WHEELTAP_DATA at it (see docs/benchmarks.md)")
    return folder
