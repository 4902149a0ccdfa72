"""What there is to learn from: sensors, failures, and the split in time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, TooFewRowsError, listing, suggest
from ...settings import Settings
from ...settings.values import Rate, roughly
from ..alarms.episodes import Alarm, Book
from ..alarms.failures import Failure, failures_from_label
from ..alarms.rules import Feed, RuleStates
from ..alarms.verdicts import suspect_periods
from ..arrays import Flags
from ..frames import by_time, in_zone, sensor_table, times_of
from ..model import Model
from ..normal.behaviour import NormalBehaviour
from ..periods import Period, inside
from ..preparation.contract import Contract, Terms, learn_range
from ..preparation.derived import Signals, parse_signals, under_first_names, with_signals
from ..preparation.grid import Grid
from ..preparation.modes import Modes
from ..preparation.prepare import uncopied
from ..preparation.windows import periods_of
from .known_failures import default_lead, failures_in, joined_windows, label_lead, leaving_room
from .text_columns import find_modes, unnamed_modes

FEWEST_ROWS = 50
MOST_SENSORS = 2_000
_HOLDOUT = 0.2
_FEWEST_ROWS_TO_HOLD_BACK = 4_000
_FEWEST_READINGS = 10
_HOLD_STEPS = 6
_ROWS_A_FALSE_ALARM = 100
"""The default budget for rows over a day apart. One a month would let every monthly row alarm."""
_LEFT = "are left to learn from, outside failures, excluded times and later periods"


@dataclass
class History:
    """Raw rows, with modes as text, and all that is known about them before anything is fitted."""

    frame: pd.DataFrame
    settings: Settings
    failures: list[Failure]
    excluded: Sequence[Period]
    grid: Grid
    regroup: pd.Timedelta
    lead: pd.Timedelta
    held_out_from: pd.Timestamp | None
    contract: Contract
    contract_given: bool
    previous: Model | None
    notices: list[str]
    signals: Signals = field(default_factory=dict)
    inherited: NormalBehaviour | None = None
    """The asset's normal behaviour so far. It is kept if it fits these sensors and settings."""
    keep_detector: bool = False
    """Whether the `previous` fillers, detector and threshold stay, and only `inherited` is new."""

    def healthy(self, times: pd.DatetimeIndex) -> Flags:
        return ~inside(times, [*(failure.window for failure in self.failures), *self.excluded])

    def held_out(self, times: pd.DatetimeIndex) -> Flags:
        if self.held_out_from is None:
            return np.zeros(len(times), bool)
        return times >= self.held_out_from

    def to_learn(self, times: pd.DatetimeIndex) -> Flags:
        """The times that the contract, the fillers and the detector may learn from."""
        usable = self.healthy(times) & ~self.held_out(times)
        if self.settings.fit_until is not None:
            usable &= times < in_zone(self.settings.fit_until, times.tz)
        return usable


def study(
    frame: pd.DataFrame,
    failures: Any,
    settings: Settings,
    *,
    contract: Contract | None = None,
    excluded: Sequence[Period] = (),
    alarms: Sequence[Alarm] = (),
    previous: Model | None = None,
    inherited: NormalBehaviour | None = None,
    keep_detector: bool = False,
) -> History:
    """Check that the rows can be learnt from, split them, and draw up their contract.

    `failures` is a log, or a list of `Failure`. `excluded` periods are neither learnt from nor
    costed, and nor are `alarms` unless judged harmless. A retraining keeps the contract, grid and
    periods of the `previous` model.
    """
    contract = contract or (previous.preparation.contract if previous else None)
    sentinels = getattr(frame, "attrs", {}).get("sentinels", {})
    raw = under_first_names(by_time(frame), settings.aliases)
    notices: list[str] = []
    modes = contract.modes if contract else find_modes(raw, settings, notices)
    if contract is None:
        raw = raw.drop(columns=unnamed_modes(raw, settings, notices))
    known_terms = contract or Contract({name: Terms.of_modes(modes[name]) for name in modes})
    numbers = known_terms.encoded(raw)
    frame, label, signals = _sensors_and_label(numbers, settings, contract, previous)
    grid = previous.preparation.grid if previous else _learn_grid(frame, settings, notices)
    settings = _with_budget_for(grid, settings)
    regroup, lead = (previous.regroup, previous.lead) if previous else _periods(frame, grid)
    regroup = regroup if isinstance(settings.regroup, str) else pd.Timedelta(settings.regroup)
    lead = lead if isinstance(settings.lead, str) else pd.Timedelta(settings.lead)
    known = failures_in(times_of(frame), failures, lead, regroup, notices)
    if label is not None:
        known = sorted(known + failures_from_label(label, label_lead(lead, settings)))
    # A retraining reaches further back instead, to make up for the rows in windows.
    if previous is None and settings.lead == "auto":
        known = leaving_room(known, times_of(frame), notices)
    windows = settings.exclude + settings.maintenance
    excluded = [*excluded, *(suspect := suspect_periods(alarms, lead))]
    if suspect and (share := inside(times_of(frame), suspect).mean()):
        notices.append(f"Left out {share:.1%} of the rows, where earlier models alarmed.")
    history = History(
        frame=_with_words(frame, raw, modes),
        settings=settings,
        failures=known,
        excluded=[*excluded, *periods_of(windows, frame.index[0], frame.index[-1])],
        grid=grid,
        regroup=regroup,
        lead=lead,
        held_out_from=_held_out_from(times_of(frame), known, settings),
        contract=contract or Contract({}),
        contract_given=contract is not None,
        previous=previous,
        notices=notices,
        inherited=inherited,
        keep_detector=keep_detector,
    )
    usable = history.to_learn(times_of(frame))
    require_rows(int(usable.sum()), _LEFT)
    if contract is None:
        history.contract = _learn_contract(frame, usable, modes, settings, notices)
        # The reader took these out, but the model must also score rows that it did not read.
        for name, terms in history.contract.terms.items():
            asked = () if isinstance(settings.sentinels, str) or terms.modes else settings.sentinels
            terms.codes = sorted({*terms.codes, *sentinels.get(name, ()), *asked})
    _keep_signals(history, signals)
    # Later on, the rules' alarms are on record, and may have been judged harmless.
    if previous is None and settings.rules:
        _exclude_broken_rules(history, raw)
    return history


def _learn_grid(frame: pd.DataFrame, settings: Settings, notices: list[str]) -> Grid:
    grid = Grid.learn(frame, settings.step)
    # With twice as many readings as steps, the step is not the spacing of most rows.
    crowded = frame.count().max() >= 2 * (frame.index[-1] - frame.index[0]) / grid.step
    if settings.step == "auto" and grid.regular and crowded:
        notices.append(
            f"The logger's pace changes. Rows are averaged to the slower one, "
            f"{roughly(grid.step)}. Set `step` to choose another."
        )
    return grid


def _with_budget_for(grid: Grid, settings: Settings) -> Settings:
    if grid.step <= pd.Timedelta(days=1) or "false_alarms" in settings.model_fields_set:
        return settings
    period = _ROWS_A_FALSE_ALARM * grid.step.to_pytimedelta()
    return settings.replace(false_alarms=str(Rate(1, period)))


def _with_words(frame: pd.DataFrame, raw: pd.DataFrame, modes: Modes) -> pd.DataFrame:
    """The rows with their modes as given, since another model may have other codes for them."""
    if not modes:
        return frame
    words = raw.loc[~raw.index.duplicated(), list(modes)]
    return frame.assign(**{name: words[name] for name in modes})


def _exclude_broken_rules(history: History, raw: pd.DataFrame) -> None:
    book: Book = {}
    step = history.grid.step
    feed = Feed(history.contract, step, _HOLD_STEPS * step, history.regroup)
    RuleStates().feed(book, history.settings, feed, raw)
    if not (periods := suspect_periods(book.values(), history.lead)):
        return
    history.excluded = [*history.excluded, *periods]
    names = listing(dict.fromkeys(a.rule for a in book.values() if a.severity != "info"))
    times = times_of(history.frame)
    history.notices.append(
        f"Left out {inside(times, periods).mean():.1%} of the rows, where the rules {names} alarm."
    )
    usable = int(history.to_learn(times).sum())
    require_rows(usable, f"are left where the rules {names} do not alarm (check them)")


def _keep_signals(history: History, signals: Signals) -> None:
    """Those that have values to learn from, and whose inputs have too."""
    terms = history.contract.terms
    for name in signals:
        if name in terms and all(sensor in terms for sensor in signals[name].sensors):
            history.signals[name] = signals[name]
        elif not history.contract_given:
            terms.pop(name, None)
        elif name in terms:
            raise InputError(f"The contract lacks a sensor that the signal {name!r} needs.")


def require_rows(count: int, which: str, least: int = FEWEST_ROWS) -> None:
    if count < least:
        raise TooFewRowsError(
            f"Too few rows: {count} {which}, and training needs at least {least}. "
            "Export a longer period."
        )


def _sensors_and_label(
    frame: pd.DataFrame, settings: Settings, contract: Contract | None, previous: Model | None
) -> tuple[pd.DataFrame, pd.Series | None, Signals]:
    if not len(frame):
        raise TooFewRowsError("The data has no rows. Export a period in which the machine ran.")
    label = None
    if settings.label is not None and settings.label in frame:
        label = sensor_table(frame, [settings.label])[settings.label]
    elif settings.label is not None and contract is None:
        hint = suggest(settings.label, frame.columns)
        raise InputError(f"The data has no label column {settings.label!r}. {hint}")
    derived = previous.preparation.signals if previous else settings.signals
    others = {settings.label, *settings.ignore}
    sensors = contract.sensors if contract else sorted(set(frame.columns) - others)
    if not sensors:
        raise InputError("The data has no sensor: no column of numbers is left beside the time.")
    if len(sensors) > MOST_SENSORS:
        raise InputError(
            f"A model takes up to {MOST_SENSORS:,} sensors, not {len(sensors):,}. Split the asset."
        )
    if contract:
        sensors = [name for name in sensors if name not in derived]
    signals = previous.preparation.signals if previous else parse_signals(settings.signals, sensors)
    table = with_signals(uncopied(frame, sensors), signals)
    require_rows(int(table.count().max()), "have a value")
    return table, label, signals


def _periods(frame: pd.DataFrame, grid: Grid) -> tuple[pd.Timedelta, pd.Timedelta]:
    """The default regrouping period and lead, in proportion to the pace and length of the data."""
    times = times_of(frame)
    span = pd.Timedelta(min((times[-1] - times[0]).value, 3 * len(times) * grid.step.value))
    regroup = max(min(span // 50, pd.Timedelta(hours=1)) // grid.step, 12) * grid.step
    # Of periods many days long, the usual budget would let every other one alarm.
    regroup = min(regroup, max(pd.Timedelta(days=1) // grid.step, 1) * grid.step)
    return regroup, max(default_lead(span) // grid.step, 1) * grid.step


def _held_out_from(
    times: pd.DatetimeIndex, failures: list[Failure], settings: Settings
) -> pd.Timestamp | None:
    if settings.tune_until is not None:
        return in_zone(settings.tune_until, times.tz)
    share = settings.holdout
    if share is None:
        share = _HOLDOUT if failures or len(times) >= _FEWEST_ROWS_TO_HOLD_BACK else 0
    if not (count := int(share * len(times))):
        return None
    cut = times[-count]
    # A failure is tuned on or reported on, never both: the cut moves to its nearer end.
    for begin, end in joined_windows(failures):
        if begin < cut <= end:
            after = int(times.searchsorted(end, "right"))
            sooner = cut - begin < end - cut or after == len(times)
            cut = begin if sooner else times[after]
    return cut


def _learn_contract(
    frame: pd.DataFrame, usable: Flags, modes: Modes, settings: Settings, notices: list[str]
) -> Contract:
    terms = {}
    for name in sorted(frame.columns):
        readings = frame[name].to_numpy()[usable]
        learnt = Terms.of_modes(modes[name]) if name in modes else learn_range(readings)
        # A run flag or a mode that is logged on change may have very few readings.
        named = name in settings.conditions or settings.in_formula(name)
        if np.isfinite(readings).sum() >= (1 if named and learnt.digital else _FEWEST_READINGS):
            terms[name] = learnt
    if not terms:
        raise TooFewRowsError("Too few rows: no sensor has values in the period to learn from.")
    if empty := sorted(set(frame.columns) - set(terms)):
        notices.append(f"Left out, with next to no values to learn from: {listing(empty)}.")
    return Contract(terms)
