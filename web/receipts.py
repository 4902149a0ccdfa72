"""What came of the latest actions, so that each is done once and told once.

They are kept in memory. After a restart a repeat is still harmless, since the services check it.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ..services.alarms.edits import Change

COOKIE = "wheeltap_receipt"
_KEPT = 500


@dataclass
class Receipt:
    """What the page that follows an action has to say."""

    message: str
    refused: bool = False
    untick: Sequence[int] = ()
    """The alarms that were dealt with, or that must be looked at again."""
    changes: Sequence[Change] = ()
    """What its Undo button takes back."""
    draft: dict[str, str] = field(default_factory=dict)
    """What was typed into a form that was refused, by field."""
    path: str = "/"
    """The page that shows it."""


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    receipt: Receipt | None = None


class Receipts:
    """The latest receipts, each under a key that cannot be guessed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._slots: OrderedDict[str, _Slot] = OrderedDict()

    def once(self, key: str, act: Callable[[], Receipt]) -> None:
        """Act and keep the receipt, unless the key has one. A second click waits for the first."""
        with self._lock:
            slot = self._slots.setdefault(key, _Slot())
            if len(self._slots) > _KEPT:
                self._slots.popitem(last=False)
        with slot.lock:
            slot.receipt = slot.receipt or act()

    def get(self, key: str) -> Receipt | None:
        """Return the key's receipt, if it is still kept."""
        slot = self._slots.get(key)
        return slot.receipt if slot else None
