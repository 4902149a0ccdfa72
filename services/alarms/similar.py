"""Finding the earlier alarms that are most like a given one."""

from typing import Any, NamedTuple

from ...infra.store import Transaction, alarms
from ...infra.store.alarms import AlarmRecord
from ...models.explanations.likeness import LEAST_LIKENESS, likeness
from ..alarm_text import opening_of

_MOST_SIMILAR = 3
_MOST_JUDGED = 2
_MOST_SEARCHED = 500
_SHOWN = ("id", "asset", "start", "verdict", "judged_by", "note")


class _Match(NamedTuple):
    alarm: AlarmRecord
    similarity: float


def seen_before(transaction: Transaction, alarm: AlarmRecord) -> list[dict[str, Any]]:
    """List the earlier alarms most like this one, of any asset, then the next that were judged."""

    def rank(match: _Match) -> tuple[float, bool, bool]:
        return match.similarity, _looked_into(match.alarm), match.alarm.asset == alarm.asset

    # Reversed afterwards, so that the latest comes first among equals.
    matches = sorted(_matches(transaction, alarm), key=rank)[::-1]
    judged = [match for match in matches[_MOST_SIMILAR:] if _looked_into(match.alarm)]
    return [_as_json(match) for match in matches[:_MOST_SIMILAR] + judged[:_MOST_JUDGED]]


def _matches(transaction: Transaction, alarm: AlarmRecord) -> list[_Match]:
    if not (own := alarm.details.get("explanation")):
        return []
    found = []
    for other in alarms.earlier_of_its_kind(transaction, alarm, _MOST_SEARCHED):
        if theirs := other.details.get("explanation"):
            same_asset = other.asset == alarm.asset
            similarity = float(same_asset if alarm.traits.feed_stopped else likeness(own, theirs))
            if similarity >= LEAST_LIKENESS:
                found.append(_Match(other, round(similarity, 2)))
    return found


def _looked_into(alarm: AlarmRecord) -> bool:
    return bool(alarm.note or (alarm.verdict and alarm.judged_by == "user"))


def _as_json(match: _Match) -> dict[str, Any]:
    sentence = opening_of(match.alarm)
    facts = {name: getattr(match.alarm, name) for name in _SHOWN}
    return facts | {"similarity": match.similarity, "sentence": sentence}
