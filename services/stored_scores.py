"""An asset's stored scores for other programs: page by page, and into their SQL table."""

import logging
from datetime import datetime, timedelta

import pandas as pd

from ..errors import WheeltapError, counted
from ..infra.secrets import from_environment
from ..infra.store.database import to_column
from ..infra.store.score_table import ScoreTable, score_table
from ..infra.workspace import Workspace
from ..infra.workspace.series import Series
from ..models.frames import in_zone
from .asset import Asset
from .published import Facts, scores_json

_ROWS_A_TRANSACTION = 20_000
_FIRST_WINDOW = timedelta(hours=1)
_WIDENING = 8

log = logging.getLogger(__name__)


def page_of_scores(
    workspace: Workspace, asset: str, since: datetime | None, until: datetime | None, limit: int
) -> Facts:
    """Return the first scores of a period, and as `next` the time at which the rest begin."""
    rows = _first_rows(workspace.scores(asset), since, until, limit + 1)
    following = rows.index[limit] if len(rows) > limit else None
    return {"asset": asset, "scores": scores_json(rows.iloc[:limit]), "next": following}


def _first_rows(
    scores: Series, since: datetime | None, until: datetime | None, most: int
) -> pd.DataFrame:
    """Read an ever longer window until it holds enough, so that a page never reads years."""
    if (span := scores.span()) is None:
        return pd.DataFrame()
    first, last = span
    start = first if since is None else max(in_zone(since, first.tz), first)
    end = last if until is None else min(in_zone(until, first.tz), last)
    window = _FIRST_WINDOW
    while window.total_seconds() < (end - start).total_seconds():
        if len(rows := scores.read(start, start + window)) >= most:
            return rows.iloc[:most]
        window *= _WIDENING
    return scores.read(start, end).iloc[:most]


def publish_scores(asset: Asset) -> list[str]:
    """Add the scores that the user's table lacks. A failure is only a notice: alarms come first.

    The table itself says how far it has got, so the next run makes up for a failed or killed one.
    """
    settings = asset.job.config.publish
    if settings.database is None:
        return []
    try:
        with score_table(from_environment(settings.database), settings.table) as table:
            written = _catch_up(table, asset.name, asset.workspace.scores(asset.name))
    except WheeltapError as error:
        return [f"The scores were not published, and wait for the next run. {error}"]
    if written:
        log.info("Published %s of %s to %s", counted(written, "score"), asset.name, settings.table)
    return []


def _catch_up(table: ScoreTable, asset: str, scores: Series) -> int:
    if (span := scores.span()) is None:
        return 0
    start: pd.Timestamp | None = span[0]
    if (latest := table.latest(asset)) is not None:
        start = scores.first_after(pd.Timestamp(latest))
    written = 0
    while start is not None:
        rows = _first_rows(scores, start, None, _ROWS_A_TRANSACTION)
        table.put(asset, [row | {"time": to_column(row["time"])} for row in scores_json(rows)])
        written += len(rows)
        start = scores.first_after(rows.index[-1])
    return written
