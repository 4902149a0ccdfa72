"""Puts readings in order of time, one row for each, and accounts for times that come twice."""

from collections.abc import Sequence

import numpy as np

from ....errors import InputError, counted
from ..account import Account
from ..cells import Cells, Floats, Integers
from ..notices import SET_ASIDE
from ..size_limits import check_shape
from ..times.zones import as_index
from .channels import Channel


class TimeOrder:
    """The distinct times of some channels, and the place of each reading among them."""

    def __init__(self, channels: Sequence[Channel], cells: Cells, account: Account) -> None:
        self.cells = cells
        self.account = account
        # The columns of a wide table share one array of times, which is sorted only once.
        arrays = list({id(channel.times): channel.times for channel in channels}.values())
        self.in_order = len(arrays) == 1 and bool((np.diff(arrays[0]) > 0).all())
        """Whether each channel has all the times, so that its numbers need not be moved."""
        self.times: Integers = arrays[0] if self.in_order else _union(arrays)
        moved = [] if self.in_order else arrays
        self._slots = {id(times): np.searchsorted(self.times, times) for times in moved}
        self._repeats = {id(times): len(times) - len(_union([times])) for times in moved}
        self._readings = sum(map(len, arrays))
        self._backwards = sum(int((np.diff(times) < 0).sum()) for times in moved)
        # An export that runs from the newest row to the oldest is in an order too.
        mixed = [times for times in moved if (np.diff(times) > 0).any()]
        self.out_of_order = _union([times[1:][np.diff(times) < 0] for times in mixed])
        self._clashes: dict[str, tuple[Integers, Integers]] = {}

    def empty_block(self, sensors: int) -> Floats:
        check_shape(len(self.times), sensors, self.cells.name)
        return np.empty((sensors, len(self.times)))

    def place(self, channel: Channel, numbers: Floats, out: Floats, averaged: bool = True) -> None:
        """Put the numbers at their times. Those of modes cannot be `averaged`."""
        if self.in_order:
            out[:] = numbers
            return
        slots = self._slots[id(channel.times)]
        out[:] = np.nan
        if not self._repeats[id(channel.times)]:
            out[slots] = numbers
            return
        read = np.flatnonzero(~np.isnan(numbers))
        taken, first, counts = np.unique(slots[read], return_index=True, return_counts=True)
        out[taken] = numbers[read[first]]
        clashing = read[numbers[read] != out[slots[read]]]
        if len(clashing):
            self._clashes[channel.name] = channel.rows[clashing], channel.times[clashing]
        if self.account.settings.repeats == "mean" and averaged:
            out[taken] = np.bincount(slots[read], numbers[read])[taken] / counts
        elif self.account.settings.repeats == "last":
            out[taken] = numbers[read[::-1][np.unique(slots[read][::-1], return_index=True)[1]]]

    def tell(self, sensors: Sequence[str]) -> None:
        """Note the rows that were out of order or repeated a time."""
        if self._backwards:
            steps = counted(self._backwards, "place")
            self.account.decide(f"The rows are sorted by time, which went backwards in {steps}.")
        clashes = [self._clashes[name] for name in sensors if name in self._clashes]
        rows = _union([rows for rows, _ in clashes])
        if merged := sum(self._repeats.values()) - len(rows):
            self.account.tell(
                f"Merged {counted(max(merged, 1), 'duplicate row')} that repeated a time and did "
                "not contradict it."
            )
        if len(rows):
            self._tell_clashes(len(rows), *min((int(r[0]), int(t[0])) for r, t in clashes))

    def _tell_clashes(self, rows: int, row: int, time: int) -> None:
        account = self.account
        kept = self.account.settings.repeats
        zone = account.dialect.get("zone")
        when = as_index(np.array([time]), zone)[0]
        found = (
            f"A time is repeated with different values in {counted(rows, 'row')}, first {when} on "
            f"{self.cells.where(row)}."
        )
        if kept == "auto" and rows > max(12, 0.3 * self._readings) and not account.like:
            raise InputError(
                f"{found} If the rows belong to several assets, set --asset-column or give each "
                "its own files. If the times lost their seconds, export again, or set --repeats "
                "to first, last or mean."
            )
        hint = "" if zone else " If a clock change repeated the hour, --timezone keeps both."
        account.tell(
            f"{found} The {'first' if kept == 'auto' else kept} is kept (--repeats).{hint}",
            SET_ASIDE,
        )


def _union(arrays: Sequence[Integers]) -> Integers:
    values = np.sort(np.concatenate([np.empty(0, dtype=np.int64), *arrays]))
    return values[np.concatenate([[True], np.diff(values) != 0])] if len(values) else values
