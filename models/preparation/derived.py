"""Columns that an export does not hold as such: renamed tags, and derived signals."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ...errors import InputError
from ..arrays import Floats
from ..expressions import Expression
from ..frames import sensor_table

Signals = dict[str, Expression]
"""By name, in an order in which each needs only those before it."""


def under_first_names(rows: pd.DataFrame, aliases: Mapping[str, str]) -> pd.DataFrame:
    """Join each renamed tag to the column of its first name. Where both have a value, it wins."""
    for tag, sensor in aliases.items():
        if tag in rows:
            known = rows[tag].notna().to_numpy()
            joined = (
                rows[tag].where(known, rows[sensor].to_numpy()) if sensor in rows else rows[tag]
            )
            rows = rows.drop(columns=tag)
            rows[sensor] = joined.to_numpy()
    return rows


def parse_signals(formulas: Mapping[str, str], sensors: Sequence[str]) -> Signals:
    signals: Signals = {}
    for name, text in formulas.items():
        if name in sensors:
            raise InputError(f"The signal {name!r} has a sensor's name. Give it one of its own.")
        try:
            signals[name] = Expression(text, [*sensors, *signals])
        except InputError as error:
            raise InputError(f"Signal {name!r}: {error}") from None
    return signals


def inputs_of(names: Sequence[str], signals: Signals) -> list[str]:
    """The sensors behind these sensors and signals."""
    behind: dict[str, list[str]] = {}

    def of(some: Sequence[str]) -> list[str]:
        return list(dict.fromkeys(sensor for name in some for sensor in behind.get(name, [name])))

    for name, formula in signals.items():
        behind[name] = of(formula.sensors)
    return of(names)


def derive(columns: dict[str, Floats], signals: Signals) -> None:
    """Add each signal whose inputs are among the columns."""
    for name, formula in signals.items():
        if all(sensor in columns for sensor in formula.sensors):
            columns[name] = formula(columns)


def with_signals(table: pd.DataFrame, signals: Signals) -> pd.DataFrame:
    """Raw rows with each signal, from the latest readings, wherever one of its inputs was read."""
    if not signals:
        return table
    inputs = sensor_table(table, inputs_of(list(signals), signals))
    columns = {str(name): column.to_numpy() for name, column in inputs.ffill().items()}
    derive(columns, signals)
    table = table.copy(deep=False)
    for name in signals:
        read = inputs[inputs_of([name], signals)].notna().any(axis=1)
        table[name] = pd.Series(columns[name], table.index).where(read)
    return table
