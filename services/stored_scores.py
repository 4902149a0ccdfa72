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
    """Return the first scores of a period, and as `next` the time at which the rest begin.

    `late_scores` are the second judgements of rows in the same stretch.
    """
    rows = _first_rows(workspace.scores(asset), since, until, limit + 1)
    following = rows.index[limit] if len(rows) > limit else None
    late = _first_rows(workspace.table(asset, "late-scores"), since, until, limit + 1)
    if len(late) > limit and (following is None or late.index[limit] < following):
        following = late.index[limit]
    first, second = (
        scores_json(one[one.index < following] if following and len(one) else one)
        for one in (rows, late)
    )
    return {"asset": asset, "scores": first, "late_scores": second, "next": following}


def latest_scores(
    workspace: Workspace, asset: str, since: pd.Timestamp | None, until: pd.Timestamp | None = None
) -> pd.DataFrame:
    """Read the scores of a period, with the late judgement of a row in place of its first."""
    first = workspace.scores(asset).read(since, until)
    late = workspace.table(asset, "late-scores").read(since, until)
    if not len(late):
        return first
    return pd.concat([first[~first.index.isin(late.index)], late]).sort_index()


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
