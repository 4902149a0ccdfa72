import itertools
import textwrap

import pytest

from wheeltap.infra.readers import read_export
from wheeltap.settings import ReadSettings


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a new file."""
    numbers = itertools.count(1)

    def write(content, name=None, encoding="utf-8"):
        path = tmp_path / (name or f"export{next(numbers)}.csv")
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            content = textwrap.dedent(content).removeprefix("\n").encode(encoding)
        path.write_bytes(content)
        return path

    return write


@pytest.fixture
def read(write):
    """Reads text, bytes or a path as an export."""

    def read(content, like=None, asset=None, **settings):
        source = write(content) if isinstance(content, str | bytes) else content
        return read_export(source, ReadSettings.parse(settings), like=like, asset=asset)

    return read
