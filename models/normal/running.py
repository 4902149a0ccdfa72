"""Which sensor says that the machine stands still, or that it works in cycles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import numpy as np

from ...errors import InputError, counted, listing
from ...settings.values import roughly
from ..arrays import Flags, Floats, Ints, centre_and_scale, evenly, runs
from ..expressions import Expression
from . import naming
from .rest import rest_level

_DRIVE = {"current", "cur", "amps", "kw", "mw", "running", "run", "on"}
"""Words for what is zero at a stop, besides those for speed and load."""
_NEAR_ZERO, _LIVE_ZERO = 0.05, 0.25
"""The highest floor of any sensor, and of a drive: a 4-20 mA loop rests at a fifth."""
_SAMPLE_ROWS = 3_000
_MOST_CANDIDATES = 12
_FEWEST_ROWS = 10
_QUIET = 1 / 3
"""A quiet sensor's steps from row to row, as a share of those while the machine works."""
_AS_WELL_BACKED = 0.8
_FEWEST_UNNAMED_STOPS = 3
_LONG_STOP_SECONDS = 3_600
_LONG_STOP_ROWS = 4
_LONGEST_CYCLE_SECONDS = 3_600
_FEWEST_CYCLE_ROWS = 8
_FEWEST_CYCLES = 5
_CYCLING_SHARE = 0.1
"""Of the time. A speed that wavers at each stop also starts often, but not for long."""
_GAP_STEPS = 10


@dataclass(frozen=True)
class Switch:
    """A condition that is true while the machine works, and the setting that it suits."""

    setting: Literal["running", "cycle"]
    sensor: str
    expression: str
    evidence: str


@dataclass(frozen=True)
class _Candidate:
    place: int
    comparison: str
    named: bool
    """Whether the name speaks of a speed, a load or a current."""
    witnesses: list[str]
    """The other sensors that fall or go quiet while this one rests."""
    share_off: float


def find_switch(values: Floats, names: Sequence[str], counts: Ints) -> Switch | None:
    """The sensor that best tells work from rest, if any does. `counts` are times in nanoseconds.

    Candidates are found in a sample of the rows. Only their own columns are read in full.
    """
    places = evenly(max(len(values) - 1, 0), _SAMPLE_ROWS)
    sample = values[places]
    steps = np.abs(values[places + 1] - sample)
    candidates = _ranked(list(_candidates(sample, steps, names)))
    switches = (_switch(c, values[:, c.place], names, counts) for c in candidates)
    return next(filter(None, switches), None)


def _ranked(candidates: list[_Candidate]) -> list[_Candidate]:
    """The best first. Of those that most sensors back, that is the one that rests most.

    A rotor may idle while the machine does no work, so its load tells more than its speed.
    """
    most = max((len(candidate.witnesses) for candidate in candidates), default=0)

    def merit(candidate: _Candidate) -> tuple[bool, float, float]:
        backing = min(len(candidate.witnesses), _AS_WELL_BACKED * most)
        return candidate.named, backing, candidate.share_off

    return sorted(candidates, key=merit, reverse=True)


def _candidates(sample: Floats, steps: Floats, names: Sequence[str]) -> Iterator[_Candidate]:
    """Sensors that rest. Without a telling name, half of all must fall or go quiet with them."""
    varying = int((np.nan_to_num(steps) > 0).any(axis=0).sum())
    resting = [
        (place, comparison)
        for place, name in enumerate(names)
        for comparison in _comparisons(name, sample[:, place])
    ]
    resting.sort(key=lambda found: not _is_drive(names[found[0]]))
    for place, comparison in resting[:_MOST_CANDIDATES]:
        works = Expression(f"x {comparison}", ["x"])({"x": sample[:, place]})
        off = works == 0
        on = works == 1
        if min(off.sum(), on.sum()) < _FEWEST_ROWS:
            continue
        calm = _calmer(sample, steps, off, on)
        witnesses = [names[other] for other in calm if other != place]
        named = _is_drive(names[place])
        if named or len(witnesses) >= max(2, varying / 2):
            yield _Candidate(place, comparison, named, witnesses, off.sum() / (off | on).sum())


def _is_drive(name: str) -> bool:
    if naming.kind_of_condition(name) in ("speed", "load"):
        return True
    symbol = naming.stem(name) or name
    return symbol in ("P", "I") or bool(naming.words(name) & _DRIVE)


def _comparisons(name: str, column: Floats) -> list[str]:
    """What could follow the sensor's name to say that the machine works."""
    weather = naming.kind_of_condition(name) in naming.WEATHER
    if weather or naming.is_temperature(name) or naming.is_angle(name):
        return []
    readings = column[~np.isnan(column)]
    if np.array_equal(np.unique(readings), [0, 1]):
        return ["> 0"] if _is_drive(name) else ["> 0", "== 0"]
    level = rest_level(readings, _LIVE_ZERO if _is_drive(name) else _NEAR_ZERO)
    return [] if level is None else [f"> {level:.15g}"]


def _calmer(sample: Floats, steps: Floats, off: Flags, on: Flags) -> Ints:
    """The columns that fall or go quiet in the `off` rows, from the one that falls most."""
    known = ~np.isnan(sample)
    usual, spread = centre_and_scale(sample[on])
    fall = (usual - centre_and_scale(sample[off])[0]) / spread
    quiet = centre_and_scale(steps[off])[0] < _QUIET * centre_and_scale(steps[on])[0]
    stepped = ~np.isnan(steps[off]).all(axis=0)
    calm = ((fall > 1) | (quiet & stepped)) & known[off].any(axis=0) & known[on].any(axis=0)
    order = np.argsort(-fall, kind="stable")
    return order[calm[order]]


def _switch(
    candidate: _Candidate, column: Floats, names: Sequence[str], counts: Ints
) -> Switch | None:
    """Judge by the rhythm of its stops whether the sensor shows cycles, real stops or neither."""
    sensor = names[candidate.place]
    known = ~np.isnan(column)
    expression = _written(sensor, candidate.comparison, names)
    if expression is None:
        return None
    off = expression({sensor: column[known]}) == 0
    clock, step = _clock(counts[known])
    starts, ends = runs(off)
    lengths = clock[ends] - clock[starts]
    periods = np.diff(clock[starts])
    if _are_cycles(periods, step, clock[-1]) and (candidate.witnesses or _are_regular(periods)):
        evidence = (
            f"it rests {counted(len(starts), 'time')}, about every {_spoken(np.median(periods))} "
            f"and typically for {_spoken(np.median(lengths))}"
        )
        return Switch("cycle", sensor, expression.text, evidence)
    long = lengths >= max(_LONG_STOP_SECONDS, _LONG_STOP_ROWS * step)
    if not candidate.witnesses or lengths[long].sum() <= lengths.sum() / 2:
        return None
    if not candidate.named and long.sum() < _FEWEST_UNNAMED_STOPS:
        return None
    length = _spoken(lengths.max())
    if len(starts) > 1:
        length = f"typically {_spoken(np.median(lengths))} and up to {length}"
    evidence = (
        f"it rests in {off.mean():.1%} of the rows, in {counted(len(starts), 'stop')} of {length}. "
        f"Lower or quieter then: {listing(candidate.witnesses, most=3)}"
    )
    return Switch("running", sensor, expression.text, evidence)


def _are_cycles(periods: Floats, step: float, recorded: float) -> bool:
    """Whether most stops follow the last one soon, and the rows are close enough to show it."""
    cycles = periods[periods <= _LONGEST_CYCLE_SECONDS]
    return bool(
        len(cycles) >= max(_FEWEST_CYCLES, len(periods) / 2)
        and np.median(cycles) >= _FEWEST_CYCLE_ROWS * step
        and cycles.sum() >= _CYCLING_SHARE * recorded
    )


def _are_regular(periods: Floats) -> bool:
    """Whether the middle half of them lie within a factor of two."""
    short, long = np.quantile(periods, [0.25, 0.75])
    return bool(long <= 2 * short)


def _clock(counts: Ints) -> tuple[Floats, float]:
    """The seconds recorded before each row and after the last, and the usual step.

    A gap in the record counts as one step, as nobody knows what the machine did in it.
    """
    seconds = np.diff(counts / 1e9)
    step = float(np.median(seconds))
    seconds[seconds > _GAP_STEPS * step] = step
    return np.cumsum(np.concatenate([[0], seconds, [step]])), step


def _spoken(seconds: float) -> str:
    return roughly(timedelta(seconds=float(seconds)))


def _written(sensor: str, comparison: str, names: Sequence[str]) -> Expression | None:
    """The comparison as `running` takes it, with the name in quotes where it needs them."""
    quoted = [f"{quote}{sensor}{quote}" for quote in "'`\"" if quote not in sensor]
    for spelling in [sensor, *quoted] if sensor.isidentifier() else [*quoted, sensor]:
        try:
            expression = Expression(f"{spelling} {comparison}", names)
        except InputError:
            continue
        if expression.sensors == [sensor]:
            return expression
    return None
