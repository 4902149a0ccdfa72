from dataclasses import dataclass

import pandas as pd
import pytest

from wheeltap.models.alarms.episodes import in_order
from wheeltap.models.explanations.archive import reader_of
from wheeltap.models.explanations.explainer import Explainer
from wheeltap.models.lifecycle.replay import begin
from wheeltap.settings import Settings


@dataclass
class Watched:
    rows: pd.DataFrame
    alarms: list
    explainer: Explainer

    def first(self, since=None, kind="anomaly"):
        later = [a for a in self.alarms if since is None or a.raised_at >= since]
        return next(alarm for alarm in later if alarm.kind == kind)

    def explained(self, since=None, kind="anomaly"):
        return self.explainer.explain(self.first(since, kind))


@pytest.fixture(scope="session")
def watch():
    """Trains on the rows before a time, and monitors the rest."""

    def run(frame, until, units=None, **chosen):
        settings = Settings.parse({"retrain": "never"} | chosen)
        life, rows = begin(frame, until, None, settings)
        life.monitor(rows)
        explainer = Explainer(life.champion, reader_of(rows), settings, units or {})
        return Watched(rows, in_order(life.alarms.values()), explainer)

    return run
