"""Changing stored alarms for a person: all or none, on record, and never over an unseen change."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...errors import InputError
from ...infra.store import Transaction, alarms, audit
from ...infra.store.alarms import AlarmRecord
from ...infra.store.database import wall_clock
from ...infra.workspace import Workspace
from ..alarm_text import standing_of

Seen = Mapping[int, str]
"""The `stamp` that each alarm had when the user saw it. An alarm without one is not checked."""


class ChangedError(InputError):
    """Some alarms are no longer as the user saw them."""

    def __init__(self, changed: list[AlarmRecord]) -> None:
        self.numbers = [record.id for record in changed]
        said = (f"Alarm {one.id} has changed: it is now {standing_of(one)}." for one in changed)
        super().__init__(f"{' '.join(said)} This request changed nothing. Look again first.")


class Change(NamedTuple):
    """One alarm before and after an act."""

    before: AlarmRecord
    after: AlarmRecord


@dataclass
class Outcome:
    """What came of an act."""

    alarms: list[AlarmRecord]
    """Those that it named, as they are now."""
    changes: list[Change]
    """Without those that were already as asked, and with any others that it reached."""


class Editor:
    """One person's changes within one transaction. `editing` makes it."""

    def __init__(self, transaction: Transaction, by: str) -> None:
        self.transaction = transaction
        self.by = by
        self.now = wall_clock()
        self.before: dict[int, AlarmRecord] = {}

    def take(self, numbers: Iterable[int]) -> list[AlarmRecord]:
        """Return each of the alarms once. Nobody else can change them until the act is over."""
        return alarms.take(self.transaction, list(dict.fromkeys(numbers)))

    def change(
        self,
        record: AlarmRecord,
        action: str,
        note: str | None,
        values: Mapping[str, Any],
        **entry: Any,
    ) -> None:
        """Set some of an alarm's columns, and enter that in the audit trail."""
        note = audit.storable(note)
        self.before.setdefault(record.id, record)
        alarms.update(self.transaction, record.id, **{"note": note or record.note, **values})
        entry |= {"alarm": record.id, "at": self.now}
        audit.add(self.transaction, record.asset, self.by, action, note, **entry)

    def keep_note(self, record: AlarmRecord, note: str | None) -> None:
        """Save a new note that came with an act which the alarm did not need."""
        if audit.storable(note) not in ("", record.note):
            self.change(record, "noted", note, {})

    def outcome(self, named: Iterable[AlarmRecord]) -> Outcome:
        """Sum up the changes so far."""
        return Outcome(
            [alarms.get(self.transaction, record.id) for record in named],
            [Change(old, alarms.get(self.transaction, old.id)) for old in self.before.values()],
        )


@contextmanager
def editing(workspace: Workspace, by: str, seen: Seen | None = None) -> Iterator[Editor]:
    """Store what the block changes, or nothing if an alarm that it changes was not as `seen`."""
    seen = seen or {}
    with workspace.store.writing() as transaction:
        editor = Editor(transaction, by)
        yield editor
        unseen = [old for old in editor.before.values() if seen.get(old.id, old.stamp) != old.stamp]
        if unseen:
            raise ChangedError(unseen)
