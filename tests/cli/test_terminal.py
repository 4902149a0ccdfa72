"""Tables and progress bars, in a pipe and on a real terminal."""

import os
import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.cli import terminal

WORK = """
import logging, time
from wheeltap.cli.terminal import show_progress
from wheeltap.models.progress import through

show_progress()
for _ in through("Quick", range(3)):
    pass
try:
    for turn in through("Reading [bold]\\x1b[2J", range(4)):
        time.sleep(0.55)
        if turn == 3:
            logging.getLogger("wheeltap").info("Drift in [red]pump")
            raise ValueError
except ValueError:
    print("result")
"""

cells = st.text("ab°温[]", min_size=1, max_size=6) | st.just("two\nlines")


@given(st.lists(st.tuples(cells, cells, cells), min_size=1, max_size=5))
def test_a_table_that_fits_is_laid_out_as_rich_lays_it_out(rows):
    headers = ["Id", "Sensor", "Note"]
    ours = [line.rstrip() for line in terminal._aligned([headers, *rows])]
    assert ours == [line.rstrip() for line in terminal._wrapped(headers, rows)]


def test_a_pipe_gets_no_bar():
    done = subprocess.run([sys.executable, "-P", "-c", WORK], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("result\n", "Drift in [red]pump\n")


def test_a_terminal_gets_a_bar_for_long_work_and_its_cursor_back_after_an_error():
    pty = pytest.importorskip("pty")
    screen, ours = pty.openpty()
    variables = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    command = [sys.executable, "-P", "-c", WORK]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=ours, env=variables) as child:
        os.close(ours)
        drawn = b""
        # Linux ends a terminal's output with an error.
        with os.fdopen(screen, "rb", buffering=0) as file, suppress(OSError):
            while part := file.read(4096):
                drawn += part
        assert child.stdout.read() == b"result\n"
    shown = drawn.decode()
    assert "Reading [bold]?[2J" in shown
    assert "75%" in shown
    assert "Drift in [red]pump" in shown
    assert "Quick" not in shown
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")
