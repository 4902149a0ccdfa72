"""One report on many assets: each one's answer, and the scores of the worst."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..models.review import Review
from .answer import Answer, answer
from .asset_report import score_plot
from .figures import Figure
from .rendering import render

_MOST_PLOTS = 30


@dataclass
class AssetSummary:
    """What the fleet's report shows of one asset."""

    asset: str
    answer: Answer
    score: Figure | None


def summarise_asset(asset: str, review: Review) -> AssetSummary:
    """Reduce an asset's review to its answer and its score plot."""
    found = answer(review, review.answer(), review.bill(unseen=False))
    return AssetSummary(asset, found, score_plot(review))


def fleet_report(
    statuses: Sequence[Mapping[str, Any]],
    summaries: Sequence[AssetSummary],
    problems: Mapping[str, str],
) -> str:
    """Render one HTML document.

    `statuses` are worst first; `problems` say why an asset is left out.
    """
    of = {one.asset: one for one in summaries}
    return render(
        "fleet_report.html",
        name="Fleet",
        kind="Fleet report",
        statuses=statuses,
        summaries=of,
        problems=problems,
        plots=True,
        worst=[of[one["asset"]] for one in statuses if one["asset"] in of][:_MOST_PLOTS],
    )
