"""Importing the large libraries, which is most of what a short run does."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """Pause garbage collection for a block of imports.

    Imports make millions of objects that never die, which every collection would go through.
    """
    before = len(sys.modules)
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        # Frozen garbage is never freed, so a process that has it all loaded must not come here.
        if len(sys.modules) > before:
            gc.freeze()
        if collecting:
            gc.enable()
