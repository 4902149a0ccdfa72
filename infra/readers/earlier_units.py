"""Putting an export that was read afresh into the units of an asset's history."""

from collections.abc import Mapping
from dataclasses import replace

from .exports import Export
from .units import conversion


def in_units(export: Export, earlier: Mapping[str, str]) -> Export:
    """Convert each sensor to its `earlier` unit. One that cannot be converted gets a notice."""
    frame = export.frame.copy(deep=False)
    units = dict(export.units)
    sensors = dict(export.dialect.get("sensors", {}))
    notices = list(export.notices)
    for name, unit in export.units.items():
        first = earlier.get(name, "")
        if name not in frame or (change := conversion(unit, first)) == (1, 0):
            continue
        changed = f"{name!r} was in {first}, but is now in {unit}."
        if change is None:
            notices.append(f"{changed} Its stored readings cannot be converted.")
            continue
        factor, offset = change
        frame[name] = frame[name] * factor + offset
        units[name] = first
        if learnt := sensors.get(name):
            extremes = learnt["range"] and [edge * factor + offset for edge in learnt["range"]]
            sensors[name] = {**learnt, "unit": first, "range": extremes}
        notices.append(f"{changed} Its readings are converted to {first}.")
    if units == export.units:
        return replace(export, notices=notices)
    dialect = export.dialect | {"sensors": sensors}
    return replace(export, frame=frame, units=units, dialect=dialect, notices=notices)
