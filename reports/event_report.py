"""The report on a fleet's event log."""

from ..models.events.survey import Survey
from ..settings.event_job import asset_of
from .event_plots import history_plot, unit_code_heatmap, worst_first
from .rendering import render
from .wording import records

_MOST_FINDINGS = 40
_MOST_CELLS = 100


def event_report(fleet: str, survey: Survey, *, plots: bool = True) -> str:
    """Render one HTML document, with a drill-down for each of the worst cells."""
    worst = worst_first(survey.table).head(_MOST_CELLS)
    pairs = zip(worst["unit"], worst["code"], strict=True)
    cells = {pair: f"cell-{place}" for place, pair in enumerate(pairs)}

    def link(unit: str, code: str) -> str:
        return "#" + cells.get((unit, code), "cell-other")

    drawn = plots and {
        "heatmap": unit_code_heatmap(survey, link),
        "histories": [history_plot(survey, *pair) for pair in cells],
    }
    return render(
        "event_report.html",
        name=fleet,
        asset=asset_of(fleet),
        kind="Event report",
        survey=survey,
        findings=records(survey.findings.head(_MOST_FINDINGS)),
        cells=cells,
        link=link,
        plots=drawn,
    )
