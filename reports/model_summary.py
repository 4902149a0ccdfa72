"""A model in a few lines, as text and as HTML."""

from html import escape

from ..errors import counted, listing
from ..models.model import Model
from ..settings.values import roughly

_TITLE = "Wheeltap model"
_TIME = "%Y-%m-%d %H:%M"


def as_text(model: Model) -> str:
    """Write the summary with its labels in a column."""
    facts = _facts(model)
    width = max(map(len, facts))
    return "\n".join([_TITLE, *(f"  {label:{width}}  {fact}" for label, fact in facts.items())])


def as_html(model: Model) -> str:
    """Write the summary as a table, for a notebook."""
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{label}</th><td {left}>{escape(fact)}</td></tr>"
        for label, fact in _facts(model).items()
    )
    return f"<table><caption {left}>{_TITLE}</caption>{rows}</table>"


def _facts(model: Model) -> dict[str, str]:
    settings = model.settings
    watched = [name for name, flag in zip(model.sensors, model.blamable, strict=True) if flag]
    facts = {
        "Detector": _detector(model),
        "Threshold": f"{model.threshold:.4g}"
        + ("" if settings.threshold is None else ", as given"),
        "False alarms allowed": str(settings.false_alarms) if settings.threshold is None else "",
        "Watches": f"{counted(len(watched), 'sensor')}: {listing(watched)}",
        "Conditions": _conditions(model),
        "In service when": settings.running or "",
        "History": f"{model.trained_from:{_TIME}} to {model.trained_until:{_TIME}}",
        "Step": roughly(model.step),
        "Slow changes": "Watched too" if model.guarded else "Seen by the detector alone",
    }
    return {label: fact for label, fact in facts.items() if fact}


def _detector(model: Model) -> str:
    chosen = model.detector.chosen().items()
    parameters = ", ".join(
        f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in chosen
        if value is not None
    )
    return model.settings.detector + (f" ({parameters})" if parameters else "")


def _conditions(model: Model) -> str:
    if model.normal is None or not model.normal.roles.conditions:
        return "None"
    roles = model.normal.roles
    return listing(roles.conditions) + ("" if roles.named else " (inferred)")
