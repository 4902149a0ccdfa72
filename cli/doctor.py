"""`wheeltap doctor`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ..errors import counted
from ..settings.config import Config
from .options import _SHARED, Call
from .terminal import say, show_progress

if TYPE_CHECKING:
    from ..services.doctor.checks import Finding


def doctor(
    workspace: Path | None = None, config: Path | None = None, as_json: bool = False
) -> None:
    """Check the installation, the config, the workspace and its connections.

    It changes nothing and sends no notification. The exit code is 1 if it finds a problem.
    """
    # Not a `command`, which would stop at a broken config file.
    from ..services.doctor.checkup import check_up

    show_progress()
    findings = []
    for finding in check_up(workspace, config):
        findings.append(finding)
        if not as_json:
            _say_finding(finding)
    levels = Counter(finding.level for finding in findings)
    result = {"ok": not levels["problem"], "findings": findings}
    tally = [counted(levels[level], level) for level in ("problem", "warning") if levels[level]]
    summary = f"{' and '.join(tally)}." if tally else "All is well."
    Call(Path(), Config(), {}, as_json).show(result, lambda: say("", summary))
    if levels["problem"]:
        raise typer.Exit(1)


doctor.__annotations__ = {name: kind for name, (kind, _) in _SHARED.items()}


def _say_finding(finding: "Finding") -> None:
    """Print a finding at once, as the next check may have to wait for a server."""
    say(f"{finding.level:9}{finding.subject:15}{' '.join(finding.message.split())}")
    if finding.remedy:
        say(f"{'':24}{finding.remedy}")
