"""`wheeltap console`."""

import signal
import sys
from contextlib import suppress

from ..settings.console import Console
from .options import Call, command
from .terminal import say


@command(Console)
def console(call: Call) -> None:
    """Work on alarms and models in the browser. Ctrl-C stops it.

    It runs no schedule: `wheeltap serve` does that, and starts the console too.
    """
    from ..infra.workspace import Workspace
    from ..web.guard import token_for
    from ..web.server import console_server

    config = call.config.model_copy(update={"console": call.config.console.replace(**call.flags)})
    token_for(config.console.host)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    workspace = Workspace(call.workspace, create=True)
    with suppress(KeyboardInterrupt), console_server(workspace, config) as running:
        url = running.url
        call.show({"console": url}, lambda: say(f"The console is at {url}. Ctrl-C stops it."))
        sys.stdout.flush()
        # On Windows, Ctrl-C does not end a wait that has no timeout.
        while running.thread.is_alive():
            running.thread.join(0.5)
