"""The templates, and the words and files that they draw on. Everything in them is escaped."""

from datetime import UTC, datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader
from jinja2.utils import htmlsafe_json_dumps

from .. import __version__
from ..errors import counted
from ..models.alarms.kinds import traits_of
from ..models.alarms.meanings import FAULT
from ..settings.values import roughly
from .wording import AGAINST, cell_text, day_text, how_early

STATIC = Path(__file__).with_name("static")


def plotly_script() -> Path:
    """Find Plotly's browser library. Its Python side is slow to import, and is not needed."""
    spec = find_spec("plotly")
    assert spec is not None
    return Path(str(spec.origin)).with_name("package_data") / "plotly.min.js"


@cache
def templates(*more: Path) -> Environment:
    """Load the reports' templates and those in `more` folders, with the filters that they use."""
    found = Environment(
        loader=FileSystemLoader([*more, Path(__file__).with_name("templates")]),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    found.filters |= {
        "against": AGAINST.get,
        "cell": cell_text,
        "counted": counted,
        "day": day_text,
        "embedded": lambda figure: htmlsafe_json_dumps(
            vars(figure), separators=(",", ":"), allow_nan=False
        ),
        "how_early": how_early,
        "roughly": roughly,
        "share": _share,
        "thousands": "{:,.0f}".format,
    }
    found.globals |= {
        "FAULT": FAULT,
        "now": lambda: datetime.now(UTC).replace(second=0),
        "plotly": lambda: plotly_script().read_text("utf-8"),
        "release": __version__,
        "static": lambda name: (STATIC / name).read_text("utf-8"),
        "traits_of": traits_of,
    }
    return found


def render(template: str, **values: Any) -> str:
    """Fill one of the reports' templates."""
    return templates().get_template(template).render(values)


def _share(share: float) -> str:
    """Write a share as a percentage that is never rounded to none or to all.

    >>> [_share(share) for share in (0, 1e-6, 0.25, 0.99999, 1)]
    ['-', '<0.1%', '25.0%', '>99.9%', '100%']
    """
    if share in (0, 1):
        return "100%" if share else "-"
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{share:.1%}"
