"""What the rows say of their sensors: which are angles, conditions, or parts of one component.

Each function takes a table with a column for each name, in time order, and returns its findings
with the evidence for them in words.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from ...errors import listing
from ..arrays import Flags, Floats, centre_and_scale
from . import naming

_FULL_TURN = 360
_FEWEST_WRAPS = 3
_TELLING = 0.25
"""The share of some sensor's variance that a speed or load must explain to be a condition."""
_CLOSELY = 0.8
"""From this share on, one sensor is taken to follow from another."""
_AS_ONE = 0.9
_KNOTS = 10
_MOST_CANDIDATES = 60
_OF_YIELD = ("the wind", "the sun")


def find_angles(values: Floats, names: Sequence[str]) -> dict[str, str]:
    """Sensors that span a full turn and jump from one end of it to the other.

    A share that swings between 0 and 360 does the same, so most steps must be small ones.
    """
    found = {}
    for name, column in zip(names, values.T, strict=True):
        known = column[~np.isnan(column)]
        if len(known) < 2 or not 0.85 * _FULL_TURN < np.ptp(known) <= _FULL_TURN + 1:
            continue
        steps = np.abs(np.diff(known))
        wraps = int((steps > 0.75 * _FULL_TURN).sum())
        on_a_dial = known.min() >= -1 or max(-known.min(), known.max()) <= _FULL_TURN / 2 + 1
        smooth = np.median(steps) < _FULL_TURN / 12 and len(np.unique(known)) > 30
        if naming.is_angle(name) or (wraps >= _FEWEST_WRAPS and on_a_dial and smooth):
            found[name] = f"it spans a full turn, and wraps around {wraps:,} times"
    return found


def find_conditions(values: Floats, names: Sequence[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The conditions, and the drivers: inputs that stay watched, since they can be at fault.

    A condition needs a name that says so, and of each kind the one that explains most is taken.
    A load that follows from the weather, as a turbine's power does, is a driver. So is a sensor
    of any name that another is a curved function of. A load that is such a function is a yield,
    as a solar plant's power is, and stays watched.
    """
    scaled = _standardised(values)
    explains = _correlations(scaled) ** 2
    np.fill_diagonal(explains, 0)
    conditions: dict[str, str] = {}
    drivers: dict[str, str] = {}
    for kind in naming.KINDS:
        named = [p for p, name in enumerate(names) if naming.kind_of_condition(name) == kind]
        if not named or len(conditions) + len(drivers) + 1 == len(names):
            continue
        others = np.delete(explains, named, axis=1)
        if not others.size:
            continue
        best = max(named, key=others.mean(axis=1).__getitem__)
        share = others[best].max()
        if share < _TELLING and kind not in naming.WEATHER:
            continue
        why = f"it is named like {kind}, and explains up to {share:.0%} of another sensor"
        weather = [names.index(n) for n in conditions if naming.kind_of_condition(n) in _OF_YIELD]
        if kind == "load" and any(_curved(scaled[:, w], scaled)[best] > _CLOSELY for w in weather):
            drivers[names[best]] = f"{why}, but follows the weather itself"
        elif kind != "load" or not _curves(scaled, names, explains)[0][:, best].any():
            conditions[names[best]] = why
    if all(naming.kind_of_condition(name) == naming.WEATHER[0] for name in conditions):
        drivers |= _curved_driver(scaled, names, explains, conditions)
    return conditions, drivers


def _curved_driver(
    scaled: Floats, names: Sequence[str], straight: Floats, taken: Collection[str]
) -> dict[str, str]:
    """The sensor that another follows along a curve, as power follows the wind."""
    fits, curved = _curves(scaled, names, straight)
    fits[np.isin(names, list(taken))] = False
    if not fits.any():
        return {}
    cause, effect = divmod(int(np.argmax((curved - straight) * fits)), len(names))
    share = curved[cause, effect]
    return {names[cause]: f"a curve of it explains {share:.0%} of {names[effect]!r}"}


def _curves(scaled: Floats, names: Sequence[str], straight: Floats) -> tuple[Flags, Floats]:
    """By cause and effect: whether one is a curved function of the other, and the share explained.

    A straight line does not tell cause from effect. A curve that flattens does: the effect is a
    function of the cause, and not the other way round.
    """
    if not 1 < len(names) <= _MOST_CANDIDATES:
        return np.zeros(straight.shape, bool), straight
    curved = np.array([_curved(column, scaled) for column in scaled.T])
    unexplained = 1 - curved
    fits = (curved > _AS_ONE) & (unexplained < np.minimum(1 - straight, unexplained.T) / 2)
    # The features of one instrument are functions of each other, and none of them is a cause.
    stems = np.array([naming.stem(name) or name for name in names])
    return fits & (stems[:, None] != stems), curved


def _curved(cause: Floats, scaled: Floats) -> Floats:
    """The share of each column's variance that a broken line through `cause` explains."""
    low, high = np.quantile(cause, [0.001, 0.999])
    knots = np.linspace(low, high, _KNOTS, endpoint=False)
    design = np.column_stack([np.ones(len(cause)), np.maximum(cause[:, None] - knots, 0)])
    errors = scaled - design @ np.linalg.lstsq(design, scaled, rcond=None)[0]
    variance = scaled.var(axis=0)
    return np.where(variance > 0, 1 - errors.var(axis=0) / np.maximum(variance, 1e-12), 0)


def find_components(
    values: Floats, names: Sequence[str], inputs: Floats, all_sensors: int
) -> dict[str, tuple[list[str], str]]:
    """Groups of sensors, each with its evidence, under a name made of theirs.

    They share the first part of their names, or else move as one from row to row once the
    `inputs` are allowed for. Weather moves everything together too, but not from row to row.
    """
    stems = defaultdict(list)
    for name in names:
        stems[naming.stem(name)].append(name)
    found = {
        first: (members, f"{len(members)} names begin with it")
        for first, members in stems.items()
        if first and 1 < len(members) < all_sensors / 2 + (len(members) > 2)
    }
    grouped = {name for members, _ in found.values() for name in members}
    rest = [place for place, name in enumerate(names) if name not in grouped]
    steps = _standardised(np.diff(values[:, rest], axis=0))
    causes = _standardised(np.diff(inputs, axis=0))
    steps -= causes @ np.linalg.lstsq(causes, steps, rcond=None)[0]
    close = np.abs(_correlations(steps)) > _AS_ONE
    free = np.ones(len(rest), bool)
    for leader in np.argsort(-close.sum(axis=1), kind="stable"):
        members = [names[rest[place]] for place in np.flatnonzero(close[leader] & free)]
        if free[leader] and len(members) > 1:
            free &= ~close[leader]
            found[names[rest[leader]]] = members, f"{listing(members, most=4)} move as one"
    return found


def _standardised(values: Floats) -> Floats:
    centre, scale = centre_and_scale(values)
    return np.nan_to_num((values - centre) / scale)


def _correlations(scaled: Floats) -> Floats:
    products = scaled.T @ scaled
    sizes = np.sqrt(np.maximum(np.diag(products), 1e-12))
    return np.asarray(products / np.outer(sizes, sizes))
