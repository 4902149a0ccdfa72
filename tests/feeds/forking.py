"""Starts `wheeltap` commands as forks of one process, which imports what the runs before have used.

Each line of input is JSON: a command's arguments, and after how many seconds to kill it, or null.
Each line of output is the command's exit code, and the seconds that it ran.
"""

import gc
import json
import os
import signal
import sys
import time
from contextlib import redirect_stdout, suppress
from importlib import import_module
from pathlib import Path

from wheeltap.cli.main import main
from wheeltap.infra import environment

environment.settle()
used = Path("modules.json")

for line in sys.stdin:
    arguments, patience = json.loads(line)
    started = time.monotonic()
    if not (child := os.fork()):
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        try:
            main(arguments)
        except SystemExit as stop:
            used.write_text(json.dumps(list(sys.modules)), "utf-8")
            # At once: a kill that lands in Python's long clean-up would prove nothing.
            os._exit(stop.code or 0)
        os._exit(0)
    while patience and not os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        if time.monotonic() > started + patience:
            os.kill(child, signal.SIGKILL)
            break
        time.sleep(0.002)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    seconds = time.monotonic() - started
    for module in json.loads(used.read_bytes()) if code == 0 else ():
        # Some are made at run time, and cannot be imported by name.
        with suppress(ImportError), redirect_stdout(sys.stderr):
            import_module(module)
    gc.freeze()
    print(json.dumps([code, seconds]), flush=True)
