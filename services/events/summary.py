"""What a run of the event flow has to tell: one object behind the terminal's text and `--json`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...infra.store.alarms import AlarmRecord
from ...models.events.survey import Survey
from ..published import alarm_json


@dataclass
class EventRun:
    """What one run of the event flow did."""

    fleet: str
    asset: str
    survey: Survey
    new_events: int
    version: int
    tracking_uri: str
    model_uri: str
    alarms: list[AlarmRecord]
    """Those that this run raised."""
    notices: list[str]
    undelivered: int
    report: Path | None

    def facts(self) -> dict[str, Any]:
        """Return the keys of `events --json` that tell of the run, and not of the survey."""
        return {
            "fleet": self.fleet,
            "asset": self.asset,
            "new_events": self.new_events,
            "version": self.version,
            "tracking_uri": self.tracking_uri,
            "model_uri": self.model_uri,
            "alarms": [alarm_json(alarm) for alarm in self.alarms],
            "undelivered": self.undelivered,
            "report": self.report,
            "notices": self.survey.notices + self.notices,
        }


def survey_sizes(found: Survey) -> dict[str, Any]:
    """Return the sizes and the method of a survey, as keys of `--json`."""
    counts = found.counts
    return {
        "start": counts.starts[0],
        "end": counts.ends[-1],
        "periods": len(counts.starts),
        "units": len(counts.units),
        "codes": len(counts.codes),
        "events": int(counts.events.sum()),
        "cells": found.cells,
        "method": found.settings.method,
        "threshold": found.threshold,
    }
