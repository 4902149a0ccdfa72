"""Cases: one alarm for each component at a time, from the detector and from slow evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..stored import Stored
from .episodes import Book, Episodes

WHOLE = ""
"""The one component of a model that tells none apart."""
_MINOR = 0.25
"""With less than this much of the leading component's part, another has lost the detector."""
_STILL = 0.6
"""With this much, the component of the last event is taken to be behind a new one too."""


@dataclass
class Cases(Stored):
    """The episode in the making for each component, and whom the detector is alarming about.

    One event disturbs many sensors, and the one most at fault changes from row to row. So the
    detector's rows stay with the component that they began with, until another has clearly led
    for as long as it takes to end an alarm.
    """

    episodes: dict[str, Episodes] = field(default_factory=dict)
    lead: str | None = None
    rival: str | None = None
    rival_rows: int = 0
    quiet: int = 0

    @property
    def keys(self) -> list[str]:
        """Those of the open alarms."""
        return [episode.key for episode in self.episodes.values() if episode.key]

    def close(self, book: Book, key: str) -> None:
        """End an alarm here, if it is open: the next abnormal rows raise another."""
        for component, episode in self.episodes.items():
            if episode.key == key:
                episode.close(book)
                self.lead = None if self.lead == component else self.lead

    def resume(self, book: Book, key: str, component: str) -> None:
        """Make that alarm the component's open one."""
        episode = self.episodes.setdefault(component, Episodes())
        if episode.key != key:
            episode.close(book)
            episode.key = key

    def regroup(self, book: Book, components: Mapping[str, str]) -> None:
        """File each open alarm under its sensor's component, which a user may have changed."""
        for old, episode in list(self.episodes.items()):
            alarm = book.get(episode.key or "")
            new = components.get(alarm.sensor or "") if alarm else old
            if new == old and new in components.values():
                continue
            del self.episodes[old]
            if alarm and new is not None and not self.episodes.get(new, Episodes()).key:
                self.episodes[new] = episode
            else:
                episode.close(book)

    def assign(self, detected: Flags, shares: Floats, names: list[str], patience: int) -> Ints:
        """For each row, the component that the detector is alarming about, or -1.

        `shares` has a row for each `detected` one, with the part of each of the components `names`.
        """
        assigned = np.full(len(detected), -1)
        done = 0
        for place, parts in zip(np.flatnonzero(detected).tolist(), shares, strict=True):
            self._rest(place - done, patience)
            top = int(parts.argmax())
            if self.lead not in names or (
                self.quiet >= patience and parts[names.index(self.lead)] < _STILL * parts[top]
            ):
                self.lead = names[top]
            outdone = parts[names.index(self.lead)] < _MINOR * parts[top]
            self.rival_rows = (self.rival_rows if self.rival == names[top] else 0) + 1
            self.rival = names[top] if outdone else None
            if outdone and self.rival_rows >= patience:
                self.lead = names[top]
                self.rival = None
            assigned[place] = names.index(self.lead)
            self.quiet = 0
            done = place + 1
        self._rest(len(detected) - done, patience)
        return assigned

    def _rest(self, rows: int, patience: int) -> None:
        self.quiet = min(self.quiet + rows, patience)
        if self.quiet >= patience:
            self.rival = None


def latched(sets: Flags, keeps: Flags, on: bool) -> Flags:
    """True from each row that `sets` it, or from the start if `on`, while the rows `keep` it.

    >>> latched(np.array([0, 1, 0, 0, 0], bool), np.array([1, 0, 1, 0, 1], bool), False).tolist()
    [False, True, True, False, False]
    """
    places = np.arange(1, len(sets) + 1)
    last_set = np.maximum.accumulate(np.where(sets, places, 0 if on else -1))
    return np.asarray(last_set >= np.maximum.accumulate(np.where(sets | keeps, 0, places)))
