"""The report, as the console shows it: for any range, and with a way back."""

from collections.abc import Sequence
from datetime import datetime

import pandas as pd
from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse, Response

from ..reports.asset_report import Links
from ..services.reporting.exploring import View
from ..services.reporting.on_demand import stored_report, through_the_day
from ..settings.job import Job
from .context import WithBackend, address, page
from .explorer_address import time_given, view_address

report_page = APIRouter(include_in_schema=False)

_PLACE_OF_BAR = "<!-- console -->"
# A report carries its scripts inline, so it is kept apart from the console's origin.
_POLICY = (
    "sandbox allow-scripts allow-modals allow-forms; form-action 'self'; frame-ancestors 'none'"
)


@report_page.get("/assets/{asset}/report")
def report(
    request: Request, backend: WithBackend, asset: str, since: str = "", until: str = ""
) -> Response:
    """Show the report on an asset or an event log."""
    status = backend.asset(asset)
    first = time_given("since", since)
    last = through_the_day(time_given("until", until), until)

    def explorer(sensors: Sequence[str], start: pd.Timestamp, end: pd.Timestamp) -> str:
        return view_address(asset, View(tuple(sensors), (start, end)))

    links = Links(lambda number: address("alarms", number), explorer)
    with backend.with_models(asset) as workspace:
        job = Job.of(asset, workspace.root, backend.config)
        document = stored_report(workspace, job, first, last, links)
    bar = page(request, "report_bar.html", one=status, since=_day(first), until=_day(last))
    document = document.replace(_PLACE_OF_BAR, bytes(bar.body).decode(), 1)
    return HTMLResponse(document, headers={"Content-Security-Policy": _POLICY})


def _day(time: datetime | None) -> str:
    return time.date().isoformat() if time else ""
