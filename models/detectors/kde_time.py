"""Kernel densities that know the time of day or week."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import pandas as pd

from ...errors import InputError, TooFewRowsError
from ...settings.values import format_duration, parse_period, roughly
from ..arrays import Floats, Ints, evenly
from .kde import BANDWIDTHS, KDE, held_out_likelihood, spread
from .parts.kernels import Kernels
from .parts.parameters import positive_number, whole_number
from .rows import Rows

_DAY, _WEEK = timedelta(days=1), timedelta(weeks=1)
_MONDAY = pd.Timestamp("2024-01-01")
# A period is a candidate once the history holds this many of them.
_REPEATS = 4
_SEARCHED_ROWS = 10_000
_USUAL_SLOT = timedelta(minutes=30)
_WINDOWS_A_SLOT = 30


class _Periodic(KDE):
    """A density estimator that keeps the place of each training window in a period."""

    period_: timedelta

    def _keep_windows(self, rows: Rows) -> Ints:
        ends = super()._keep_windows(rows)
        times = _times(rows)
        self.start_, self.history_ = times[0], times[-1] - times[0]
        return ends

    def _phases(self, rows: Rows, at: Ints, period: timedelta) -> Floats:
        """How far through the period each row lies, from 0 to 1."""
        times = _times(rows)[at]
        if times.tz is not None:
            # Shifts and timetables follow the clock on the wall where the history was logged.
            times = times.tz_convert(self.start_.tz or times.tz).tz_localize(None)
        return np.asarray((times - _MONDAY) % period / period, dtype=np.float64)

    def _bandwidths(self) -> Floats:
        if self.bandwidth == "auto":
            return BANDWIDTHS * spread(self.centres_)
        return np.array([positive_number("bandwidth", self.bandwidth)])

    def chosen(self) -> dict[str, object]:
        return {
            name: format_duration(value) if isinstance(value, timedelta) else value
            for name, value in super().chosen().items()
        }

    def notices(self) -> list[str]:
        if self.history_ >= 2 * self.period_:
            return []
        return [
            f"{roughly(self.history_)} of history cannot show a rhythm of "
            f"{format_duration(self.period_)}. Give more history, set period, or use kde."
        ]


class TimeKDE(_Periodic):
    """Scores the negative log density of a row given its time: f(x | t) = f(t, x) / f(t).

    Use it where a value that is usual at noon would be alarming at night. Time lies on a circle,
    so that midnight has neighbours on both sides.

    `period` ("1d" or "7d" unless set), `time_bandwidth` (such as "30min") and `bandwidth` are
    chosen together, by held-out likelihood.

    >>> times = pd.date_range("2024-01-01", periods=24 * 30, freq="1h")
    >>> noise = np.random.default_rng(0).normal(size=len(times))
    >>> rows = pd.DataFrame({"load": noise + 20 * (times.hour >= 12)}, times)
    >>> detector = TimeKDE(period="1d").fit(rows)
    >>> busy_all_day = detector.anomaly_score(rows[:24].assign(load=20.0))
    >>> bool(busy_all_day[6] > busy_all_day[18])
    True
    """

    model_defaults = {"max_rows": 10_000}  # noqa: RUF012

    def __init__(
        self,
        bandwidth: float | str = "auto",
        time_bandwidth: str | timedelta = "auto",
        period: str | timedelta = "auto",
        window: int | str = 1,
        max_rows: int | None = None,
    ) -> None:
        super().__init__(bandwidth, window, max_rows)
        self.time_bandwidth = time_bandwidth
        self.period = period

    def _fit(self, rows: Rows) -> None:
        ends = self._keep_windows(rows)
        trials = [(period, blur) for period in self._periods() for blur in self._blurs(period)]
        bandwidths = self._bandwidths()
        best, width = 0, 0
        if len(trials) * len(bandwidths) > 1:
            table = np.array([self._likelihood(rows, ends, *trial) for trial in trials])
            best, width = map(int, np.unravel_index(table.argmax(), table.shape))
        self.period_, self.time_bandwidth_ = trials[best]
        self.bandwidth_ = float(bandwidths[width])
        self.clock_ = self._clock(rows, ends, self.period_, self.time_bandwidth_)

    def _periods(self) -> list[timedelta]:
        if self.period != "auto":
            return [_period("period", self.period)]
        return [_DAY, _WEEK] if self.history_ >= _REPEATS * _WEEK else [_DAY]

    def _blurs(self, period: timedelta) -> list[timedelta]:
        if self.time_bandwidth != "auto":
            return [_period("time_bandwidth", self.time_bandwidth)]
        return [
            max(min(period, _DAY) / parts, timedelta.resolution) for parts in (96, 48, 24, 8, 2)
        ]

    def _clock(self, rows: Rows, at: Ints, period: timedelta, blur: timedelta) -> Floats:
        """Points on a circle that is one period round, measured in time bandwidths."""
        angle = 2 * np.pi * self._phases(rows, at, period)
        radius = period / blur / (2 * np.pi)
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])

    def _likelihood(self, rows: Rows, ends: Ints, period: timedelta, blur: timedelta) -> Floats:
        some = evenly(len(ends), _SEARCHED_ROWS)
        clock = self._clock(rows, ends[some], period, blur)
        return held_out_likelihood(
            self.centres_[some], ends[some], self._bandwidths(), 2 * self.window_, given=clock
        )

    def _estimators(self, rows: Rows, ready: Ints) -> Iterator[tuple[Kernels, Ints]]:
        bandwidths = np.append(np.full(self.centres_.shape[1], self.bandwidth_), [1.0, 1.0])
        yield Kernels(np.hstack([self.centres_, self.clock_]), bandwidths), ready

    def _context(self, rows: Rows, at: Ints) -> tuple[Floats, Floats]:
        clock = self._clock(rows, at, self.period_, self.time_bandwidth_)
        distinct, which = np.unique(clock, axis=0, return_inverse=True)
        return clock, Kernels(self.clock_, 1.0).log_mean(distinct)[which]


class IndexedKDE(_Periodic):
    """Scores a row by one windowed `kde` for each of `slots` equal parts of the `period`.

    Use it where the shape of the last few rows depends on the time of day. A slot is half an hour
    or one step, and longer if the history would leave it too few windows. A slot that training
    never saw borrows the nearest one's estimator.

    >>> times = pd.date_range("2024-01-01", periods=24 * 30, freq="1h")
    >>> noise = np.random.default_rng(0).normal(size=len(times))
    >>> rows = pd.DataFrame({"load": noise + 20 * (times.hour >= 12)}, times)
    >>> detector = IndexedKDE(period="1d", window=1).fit(rows)
    >>> busy_all_day = detector.anomaly_score(rows[:24].assign(load=20.0))
    >>> bool(busy_all_day[6] > busy_all_day[18])
    True
    """

    model_defaults = {"window": "auto", "max_rows": 48_000}  # noqa: RUF012

    def __init__(
        self,
        bandwidth: float | str = "auto",
        slots: int | str = "auto",
        period: str | timedelta = "1d",
        window: int | str = 1,
        max_rows: int | None = None,
    ) -> None:
        super().__init__(bandwidth, window, max_rows)
        self.slots = slots
        self.period = period

    def _fit(self, rows: Rows) -> None:
        ends = self._keep_windows(rows)
        self.period_ = _period("period", self.period)
        self.slots_ = (
            self._auto_slots(rows) if self.slots == "auto" else whole_number("slots", self.slots)
        )
        self.slot_of_centre_ = self._slot(rows, ends)
        bandwidths = self._bandwidths()
        best = self._likelihood(ends, bandwidths).argmax() if len(bandwidths) > 1 else 0
        self.bandwidth_ = float(bandwidths[best])

    def _auto_slots(self, rows: Rows) -> int:
        step = pd.Series(_times(rows)).diff().median()
        finest = round(self.period_ / max(step, min(_USUAL_SLOT, self.period_ / 48)))
        most = max(len(self.centres_) // _WINDOWS_A_SLOT, 1)
        # A divisor keeps the same number of steps in every slot.
        return max((n for n in range(1, min(finest, most) + 1) if not finest % n), default=1)

    def _slot(self, rows: Rows, at: Ints) -> Ints:
        # The nudge keeps a row on a slot's edge from being rounded into the slot before.
        places = self._phases(rows, at, self.period_) * self.slots_ + 1e-9
        return places.astype(np.int64) % self.slots_

    def _likelihood(self, ends: Ints, bandwidths: Floats) -> Floats:
        slots, counts = np.unique(self.slot_of_centre_, return_counts=True)
        if counts.max() < 2:
            raise TooFewRowsError(
                f"None of the {self.slots_} slots has two rows. Give more history, or fewer slots."
            )
        slots = slots[counts > 1]
        total = np.zeros(len(bandwidths))
        for slot in slots[evenly(len(slots), 48)]:
            mine = np.flatnonzero(self.slot_of_centre_ == slot)
            mine = mine[evenly(len(mine), _SEARCHED_ROWS)]
            total += len(mine) * held_out_likelihood(
                self.centres_[mine], ends[mine], bandwidths, 2 * self.window_, most=40
            )
        return total

    def _estimators(self, rows: Rows, ready: Ints) -> Iterator[tuple[Kernels, Ints]]:
        seen = np.unique(self.slot_of_centre_)
        slots = self._slot(rows, ready)
        for slot in np.unique(slots):
            nearest = seen[
                np.minimum((seen - slot) % self.slots_, (slot - seen) % self.slots_).argmin()
            ]
            centres = self.centres_[self.slot_of_centre_ == nearest]
            yield Kernels(centres, self.bandwidth_), ready[slots == slot]


def _times(rows: Rows) -> pd.DatetimeIndex:
    if rows.times is None or rows.times.hasnans:
        raise InputError("This detector needs each row's time: give a frame with a DatetimeIndex.")
    return rows.times


def _period(name: str, value: object) -> timedelta:
    try:
        return parse_period(value)
    except ValueError as error:
        raise InputError(f"{name} cannot be {value!r}: {error}.") from None
