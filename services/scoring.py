"""Scoring a user's file with the champion. Nothing is stored, and no alarm is raised."""

from dataclasses import dataclass

import pandas as pd

from .asset import Asset


@dataclass
class Scored:
    """The scores of a file, and the model that gave them."""

    version: int
    threshold: float
    table: pd.DataFrame
    notices: list[str]


def score_file(asset: Asset) -> Scored | None:
    """Score the job's data. None if it has no rows."""
    champion = asset.champion_now()
    export = asset.read_data(champion.settings, champion.reading)
    if not len(export.frame):
        return None
    found = champion.model.assess(export.frame, explained=False)
    table = found.table().rename_axis("time")
    notices = export.notices + found.prepared.notices()
    return Scored(champion.version, champion.model.threshold, table, notices)
