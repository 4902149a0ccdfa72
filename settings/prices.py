"""What mistakes cost on each component: given as a table, or read from a CSV file."""

import csv
import os
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from ..errors import InputError, listing
from .base import Strict
from .paths import at_home

Price = Annotated[float, Field(ge=0, le=1e15)]

_LARGEST_FILE = 1_000_000
_COLUMNS = ("false_alarm", "miss", "late", "inspection", "replacement", "repair")
_LAYOUTS = (
    "give each component its false_alarm and miss, or its Inspection_cost, Replacement_Cost and "
    "Repair_Cost"
)


class Prices(NamedTuple):
    """The three prices in force for one component."""

    false_alarm: float
    miss: float
    late: float


class ComponentCost(Strict):
    """What mistakes cost on one component. A price that is left out is the general one."""

    false_alarm: Price | None = None
    miss: Price | None = None
    late: Price | None = None


def is_price_table(value: Any) -> bool:
    """Whether the value is a CSV file's path or a data frame, and not pairs such as "miss=10"."""
    if isinstance(value, str):
        return "=" not in value and value.strip().lower().endswith(".csv")
    return isinstance(value, os.PathLike) or hasattr(value, "columns")


def parse_component_costs(value: Any) -> dict[str, ComponentCost]:
    """Prices by component, from a mapping, a data frame, or the path of a CSV file.

    >>> row = {"Inspection_cost": 5, "Replacement_Cost": 100, "Repair_Cost": 20}
    >>> parse_component_costs({"Gearbox": row})
    {'Gearbox': ComponentCost(false_alarm=5.0, miss=80.0, late=None)}
    """
    entries: Iterable[tuple[Any, Any]]
    if isinstance(value, str | os.PathLike):
        entries = _by_component(_read(os.fspath(value).strip()))
    elif hasattr(value, "columns"):
        table = value if value.index.name is None else value.reset_index()
        entries = _by_component(table.astype(object).fillna("").to_dict("records"))
    elif isinstance(value, Mapping):
        entries = value.items()
    else:
        raise ValueError("give a table of prices by component, or the path of a CSV file")
    costs: dict[str, ComponentCost] = {}
    for component, given in entries:
        if not (name := str(component).strip()):
            raise ValueError("a row of prices names no component")
        if name.casefold() in map(str.casefold, costs):
            raise ValueError(f"{name!r} has prices twice")
        costs[name] = given if isinstance(given, ComponentCost) else _component_cost(name, given)
    return costs


def _read(path: str) -> list[dict[str, str]]:
    try:
        with at_home(path).open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise ValueError(f"cannot open the prices in {path}: {error.strerror}") from None
    if len(content) > _LARGEST_FILE:
        raise ValueError(f"{path} is too large for a table of prices")
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    lines = text.strip().splitlines() or [""]
    try:
        header, *rows = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count))
    except csv.Error as error:
        raise ValueError(f"{path} is not CSV: {error}") from None
    rows = [row for row in rows if "".join(row).strip()]
    for row in rows:
        if len(row) != len(header):
            raise ValueError(f"the row of {row[0]!r} has {len(row)} cells, not {len(header)}")
    return [dict(zip(header, row, strict=True)) for row in rows]


def _by_component(rows: list[dict[Any, Any]]) -> list[tuple[Any, dict[Any, Any]]]:
    """Each row's component and its prices. Other columns, such as remarks, are dropped."""
    if not rows:
        raise ValueError("the table of prices has no rows")
    naming = next((name for name in rows[0] if _plain(name) == "component"), None)
    if naming is None:
        raise ValueError(f"the prices need a column 'Component', and have {listing(rows[0])}")
    priced = [name for name in rows[0] if _plain(name) in _COLUMNS]
    return [(row[naming], {name: row[name] for name in priced}) for row in rows]


def _plain(column: object) -> str:
    """What "Repair_Cost" and "repair cost" have in common."""
    return re.sub(r"[\s-]+", "_", str(column).strip().lower()).removesuffix("_cost")


def _component_cost(component: str, given: Any) -> ComponentCost:
    if not isinstance(given, Mapping):
        raise ValueError(f"{component!r} has no table of prices: {_LAYOUTS}")
    cells = {name: cell for name, cell in given.items() if cell is not None and str(cell).strip()}
    prices = {_plain(name): _number(component, name, cell) for name, cell in cells.items()}
    if not prices:
        raise ValueError(f"{component!r} has no price: {_LAYOUTS}")
    if "inspection" in prices:
        prices.setdefault("false_alarm", prices.pop("inspection"))
    if ("replacement" in prices) != ("repair" in prices):
        raise ValueError(f"{component!r} needs the costs of both a replacement and a repair")
    if "replacement" in prices:
        saving = prices.pop("replacement") - prices.pop("repair")
        if saving < 0:
            raise ValueError(f"the repair of {component!r} costs more than its replacement")
        prices.setdefault("miss", saving)
    try:
        return ComponentCost.parse(prices)
    except InputError as error:
        raise ValueError(f"for {component!r}: {error}") from None


def _number(component: str, column: object, cell: Any) -> float:
    try:
        if (number := float(cell)) >= 0:
            return number
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{column!r} of {component!r} is {cell!r}: write a number, zero or more")
