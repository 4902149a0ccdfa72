"""Setting detectors side by side on forward folds: fitted on the past, judged on what follows."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from ...errors import TooFewRowsError
from ...settings import Settings
from ..alarms.budget import budget_threshold
from ..alarms.cost import Ledger, sustained
from ..arrays import Flags, Floats, Ints
from ..detectors import make_detector
from ..detectors.auto import BLENDS, Auto, default_blend
from ..detectors.base import Detector
from ..detectors.rows import Rows
from ..features import detector_for
from ..model import score_in_blocks
from ..progress import through
from .blaming import blame_rows
from .costing import costed
from .history import FEWEST_ROWS
from .injected_faults import peaks
from .preparing import TrainingSet
from .unseen import fit_and_score

NEVER = "never alarm"
_EDGES = (0.5, 0.75)
_FAULTS = 36
_FAULT_LENGTH = 24
_MOST_CELLS = 400_000
_MOST_ROWS = 20_000
_FEWEST_ROWS = 2_000
_FEWEST_ROWS_TO_CHOOSE = 1_000
_MOST_SENSORS = 500
_CLEAR_LEAD = 0.1
_MOST = 2 / 3

Entrants = Callable[[Rows, Flags], Iterator[tuple[str, Detector, Floats]]]
"""Fits detectors on the flagged rows, and yields each by name with out-of-sample scores."""


@dataclass
class Standing:
    """How one candidate did, over all folds."""

    candidate: str
    cost: float = 0.0
    """That of its false alarms and of the known failures, plus one miss in each fold times the
    share of injected faults that it missed there."""
    false_alarms: int = 0
    failures: int = 0
    caught: int = 0
    injected: int = 0
    injected_caught: int = 0
    chosen: bool = False


def choose_blend(training_set: TrainingSet) -> tuple[str, list[Standing]]:
    """The blend for `auto`, and the evidence. The default stays unless clearly beaten."""
    width = len(training_set.prepared.sensors)
    blend = default_blend(len(training_set.rows.names))
    if width > _MOST_SENSORS:
        return blend, []
    most = int(np.clip(_MOST_CELLS // width, _FEWEST_ROWS, _MOST_ROWS))
    try:
        standings = _judge(training_set, _blends_and_limits, ~_held_out(training_set), most)
    except TooFewRowsError:
        return blend, []
    of = {name: standings[_named(name)] for name in BLENDS}
    if training_set.usable.sum() >= _FEWEST_ROWS_TO_CHOOSE:
        rivals = [name for name in of if _catches_more(of[name], of[blend])]
        blend = min([blend, *rivals], key=lambda name: round(of[name].cost, 6))
    of[blend].chosen = True
    return blend, _ranked(standings)


def _catches_more(rival: Standing, default: Standing) -> bool:
    """Whether a rival beats the default clearly enough to replace it.

    One failure more, or a cluster of false alarms less, is luck and no reason to change.

    Nor is a lead on injected faults where most are missed: a few wild rows then set the threshold.
    """
    if rival.caught > default.caught + 1:
        return True
    bar = max(default.injected_caught + _CLEAR_LEAD * default.injected, _MOST * default.injected)
    return rival.injected_caught > bar and rival.false_alarms <= default.false_alarms


def compare(
    training_set: TrainingSet, detectors: Iterable[str]
) -> tuple[list[Standing], list[str]]:
    """The blends of `auto`, the baselines and these detectors, cheapest first, on all the history.

    Also says which of them were left out, and why.
    """
    settings = training_set.history.settings
    names = dict.fromkeys([settings.detector, *detectors, "limits"])
    unfitted = {name: detector_for(_with_detector(settings, name)) for name in names}
    default = detector_for(_with_detector(settings, "auto"))
    blended = isinstance(default, Auto) and default.blend == "auto"
    unfitted = {"auto": default} | unfitted
    if blended:
        del unfitted["auto"]
    left_out: dict[str, str] = {}

    def entrants(rows: Rows, use: Flags) -> Iterator[tuple[str, Detector, Floats]]:
        if blended:
            yield from _blends(rows, use)
        for name, blank in through("Comparing detectors", unfitted.items()):
            try:
                detector = blank.fresh()
                yield name, detector, fit_and_score(detector, rows, use)
            except TooFewRowsError as error:
                left_out[name] = f"{name} is left out. {error}"

    everything = np.ones(len(training_set.usable), bool)
    standings = _judge(training_set, entrants, everything, len(everything))
    if blended:
        standings[_named(choose_blend(training_set)[0])].chosen = True
    return [s for s in _ranked(standings) if s.candidate not in left_out], list(left_out.values())


def _with_detector(settings: Settings, name: str) -> Settings:
    """The settings for another detector. Their options belong to the detector that they name."""
    options = settings.detector_options if name == settings.detector else {}
    return settings.model_copy(update={"detector": name, "detector_options": options})


def _named(blend: str) -> str:
    return f"auto ({blend})"


def _held_out(training_set: TrainingSet) -> Flags:
    return training_set.history.held_out(training_set.prepared.times)


def _blends(rows: Rows, use: Flags) -> Iterator[tuple[str, Detector, Floats]]:
    """Each blend of `auto`, with its name and out-of-sample scores. One fit serves them all."""
    whole = Auto("all")
    scored = np.flatnonzero(use & ~np.isnan(fit_and_score(whole, rows, use)))
    for name in BLENDS:
        blend = whole.narrowed(name)
        unseen = np.full(len(rows), np.nan)
        unseen[scored] = blend.unseen()[scored - np.argmax(use)]
        yield _named(name), blend, unseen


def _blends_and_limits(rows: Rows, use: Flags) -> Iterator[tuple[str, Detector, Floats]]:
    yield from _blends(rows, use)
    limits = make_detector("limits")
    yield "limits", limits, fit_and_score(limits, rows, use)


def _ranked(standings: dict[str, Standing]) -> list[Standing]:
    return sorted(standings.values(), key=lambda standing: round(standing.cost, 6))


def _judge(
    training_set: TrainingSet, entrants: Entrants, allowed: Flags, most: int
) -> dict[str, Standing]:
    """Judge the entrants on the latest `most` of the `allowed` rows."""
    history = training_set.history
    times = training_set.prepared.times
    rows = training_set.rows
    places = np.flatnonzero(allowed & rows.observed.any(axis=1))[-most:]
    span = slice(places[0], places[-1] + 1)
    rows = rows[span]
    times = times[span]
    places = places - places[0]
    healthy = history.healthy(times) & rows.observed.any(axis=1)
    standings: dict[str, Standing] = {}
    for start, stop in pairwise(_edges(training_set, times, places)):
        use = history.healthy(times[:start])
        if healthy[:start].sum() < FEWEST_ROWS / 2 or start == stop:
            continue
        fold = _Fold(training_set, rows[:stop], times[:stop], start)
        for name, detector, unseen in entrants(rows[:start], use):
            threshold = fold.threshold(detector, pd.Series(unseen, times[:start])[use])
            fold.add(standings.setdefault(name, Standing(name)), detector, threshold)
        # A plain detector that can score every row stands in, with a threshold out of reach.
        never = make_detector("limits").fit(rows[:start].only(use))
        fold.add(standings.setdefault(NEVER, Standing(NEVER)), never, np.inf)
    if not standings:
        raise TooFewRowsError("Too few healthy rows to compare on. Export a longer period.")
    return standings


def _edges(training_set: TrainingSet, times: pd.DatetimeIndex, places: Ints) -> list[int]:
    """Where the folds meet. A failure is judged whole, in the later fold."""
    edges = [int(places[int(share * len(places))]) for share in _EDGES]
    for failure in reversed(training_set.history.failures):
        begin = int(times.searchsorted(failure.begin))
        edges = [begin if failure.begin < times[edge] <= failure.end else edge for edge in edges]
    return [*edges, len(times)]


class _Fold:
    """The `rows` from `start` on, on which detectors fitted before them are judged."""

    def __init__(
        self, training_set: TrainingSet, rows: Rows, times: pd.DatetimeIndex, start: int
    ) -> None:
        self.history = training_set.history
        self.rows = rows
        self.start = start
        self.settings = self.history.settings
        self.all_times = times
        self.times = times[start:]
        own = rows[self.start :].only(self.history.healthy(self.times))
        self.healthy = own[-max(_MOST_CELLS // len(rows.names), _FEWEST_ROWS) :]

    def threshold(self, detector: Detector, healthy: pd.Series) -> float:
        """A threshold from the budget alone, so that no candidate gains from a lucky failure."""
        scores = sustained(healthy, self.settings.persistence)
        if scores.empty:
            raise TooFewRowsError("Too few healthy rows to compare on. Export a longer period.")
        if own := detector.own_threshold(scores.to_numpy()):
            return own[0]
        rate = self.settings.false_alarms
        rate = Settings.model_fields["false_alarms"].default if isinstance(rate, str) else rate
        return budget_threshold(scores, rate, self.history.regroup)

    def add(self, standing: Standing, detector: Detector, threshold: float) -> None:
        history = self.history
        cost = self.settings.cost
        first = max(self.start - detector.memory, 0)
        scores = score_in_blocks(detector, self.rows[first:])[self.start - first :]
        judged = pd.Series(scores, self.times)[costed(history, self.times, detector.memory)]
        series = sustained(judged, self.settings.persistence)
        if len(series):
            # Only the rows that alarm need to say whom they blame.
            alarming = series[series > threshold].reindex(self.all_times)
            blame = blame_rows(detector, self.rows, alarming, history.failures, self.settings)
            ledger = Ledger(series, history.failures, cost, history.regroup, blame)
            outcome = ledger.outcome(threshold)
            standing.cost += outcome.cost
            standing.false_alarms += outcome.false_alarms
            standing.failures += len(outcome.leads)
            standing.caught += outcome.caught
        score = partial(score_in_blocks, detector)
        found = peaks(score, self.healthy, _FAULTS, _FAULT_LENGTH, self.settings.seed) > threshold
        standing.injected += len(found)
        standing.injected_caught += int(found.sum())
        standing.cost += cost.prices().miss * (1 - float(found.mean()) if len(found) else 1)
