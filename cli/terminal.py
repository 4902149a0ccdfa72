"""Printing: results to standard output, progress to standard error. Users' text stays text."""

import io
import logging
import os
import re
import sys
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from ..models import progress
from ..reports.wording import cell_text as cell_text
from ..reports.wording import json_value as json_value
from .bars import Bars

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_MOST_NOTICES = 12
_MOST_ROWS_WRAPPED = 300
"""Wrapping takes over a millisecond a row."""


def plain(text: object) -> str:
    """Replace control characters, so that text from a file cannot steer the terminal."""
    return _CONTROL.sub("?", str(text))


def say(*lines: object) -> None:
    """Print each line."""
    print(*map(plain, lines), sep="\n")


def say_facts(facts: Iterable[tuple[str, object]]) -> None:
    """Print a label and a statement on each line, with the statements aligned."""
    _print_table(None, [(label, str(fact)) for label, fact in facts])


def say_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table."""
    _print_table(headers, [[cell_text(cell) for cell in row] for row in rows])


def say_notices(notices: Sequence[str]) -> None:
    """Print the first few notices, if there are any."""
    shown = [("Note", notice) for notice in notices[:_MOST_NOTICES]]
    if len(notices) > _MOST_NOTICES:
        shown.append(("", f"--json has {len(notices) - _MOST_NOTICES} more."))
    if shown:
        say("")
        say_facts(shown)


def _print_table(headers: Sequence[str] | None, rows: Sequence[Sequence[str]]) -> None:
    # In a pipe or a log nothing is wrapped, so that a line can be searched for.
    if sys.stdout.isatty() and len(rows) <= _MOST_ROWS_WRAPPED:
        lines = _wrapped(headers, rows)
    else:
        lines = _aligned([headers, *rows] if headers else rows)
    print(*(line.rstrip() for line in lines), sep="\n")


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    from rich.cells import cell_len

    lines = [
        line
        for row in rows
        for line in zip_longest(*(plain(c).expandtabs().split("\n") for c in row), fillvalue="")
    ]
    widths = [max(map(cell_len, column)) for column in zip_longest(*lines, fillvalue="")]
    return [
        "  ".join(c + " " * (width - cell_len(c)) for c, width in zip(line, widths, strict=False))
        for line in lines
    ]


def _wrapped(headers: Sequence[str] | None, rows: Sequence[Sequence[str]]) -> list[str]:
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, emoji=False, highlight=False)
    table = Table(box=None, pad_edge=False, show_header=headers is not None)
    for place, header in enumerate(headers or ("", "")):
        label = headers is None and place == 0
        table.add_column(
            plain(header), overflow="fold", style="bold" if label else "", no_wrap=label
        )
    for row in rows:
        table.add_row(*map(plain, row))
    with console.capture() as captured:
        console.print(table)
    return captured.get().splitlines()


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(plain(record.getMessage()), file=sys.stderr, flush=True)


def tolerate_code_pages() -> None:
    """Make the output take any letter.

    Windows would write redirected output in a code page that may lack a sensor's letters.
    """
    ours = os.name == "nt" and not os.environ.get("PYTHONIOENCODING")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if ours else None, errors="replace")


def show_progress() -> None:
    """Print what the `wheeltap` logger is told. On a terminal, long work also gets a bar."""
    tolerate_code_pages()
    logger = logging.getLogger("wheeltap")
    logger.setLevel(logging.INFO)
    logger.propagate = False
    if not any(isinstance(handler, _Progress) for handler in logger.handlers):
        logger.addHandler(_Progress())
        if sys.stderr and sys.stderr.isatty():
            progress.watch(Bars(plain))
