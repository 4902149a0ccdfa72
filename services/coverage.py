"""The account of an asset's readings, as commands and the console show it. It needs no model."""

from typing import Any

from ..errors import counted
from ..infra.store.assets import AssetRecord
from ..infra.store.feeds import FeedRecord

SET_ASIDE = {
    "machine_off": "with the machine off",
    "warming_up": "in a warm-up or a mode not learnt",
    "impossible": "impossible",
    "distrusted": "of a frozen or faulty sensor",
    "unusable": "with nothing to judge them by",
    "refused": "refused",
    "dropped": "dropped by a user",
    "future": "dated in the future",
    "superseded": "replaced by a later value",
}
"""Each reason why a reading is not scored, with its wording. The names are public."""

MISSING = "missing"
"""The reason why an asset is blind once its files are gone."""

Coverage = dict[str, Any]


def coverage_of(record: AssetRecord) -> Coverage | None:
    """Return the public key `coverage`. It is None before the first run, and in retirement."""
    feed = FeedRecord.of(record.feed)
    if feed.retired or not (feed.counts or feed.missing):
        return None
    blind = feed.blind | ({MISSING: feed.missing} if feed.missing else {})
    count = dict.fromkeys(("scored", "scored_late", "waiting", "earlier", *SET_ASIDE), 0)
    count |= feed.counts
    return {
        "watched_share": None if feed.missing else feed.watched_share,
        "scored": count["scored"] + count["scored_late"],
        "scored_late": count["scored_late"],
        "waiting": count["waiting"],
        "set_aside": {reason: count[reason] for reason in SET_ASIDE},
        "earlier": count["earlier"],
        "refused_batches": feed.refused_batches,
        "unread": [*feed.unreadable.values(), *feed.skipped],
        "blind": [{"reason": reason, "text": text} for reason, text in blind.items()],
    }


def is_remarkable(coverage: Coverage) -> bool:
    """Say whether the asset is blind, or has lost readings to more than its stops and starts."""
    routine = ("machine_off", "warming_up")
    lost = [count for reason, count in coverage["set_aside"].items() if reason not in routine]
    return bool(coverage["blind"] or coverage["unread"] or any(lost))


def watched_text(coverage: Coverage | None) -> str | None:
    """Write the watched share of the last day, which is never rounded up to all of it.

    >>> watched_text({"watched_share": 0.997}), watched_text({"watched_share": 1.0})
    ('99%', '100%')
    """
    if coverage is None or (share := coverage["watched_share"]) is None:
        return None
    return f"{share if share == 1 else min(share, 0.99):.0%}"


def readings_text(coverage: Coverage) -> str:
    """Say what became of the readings since monitoring began."""
    late = f" ({coverage['scored_late']:,} late)" if coverage["scored_late"] else ""
    aside = {reason: count for reason, count in coverage["set_aside"].items() if count}
    reasons = ", ".join(f"{count:,} {SET_ASIDE[reason]}" for reason, count in aside.items())
    return (
        f"{counted(coverage['scored'], 'reading')} scored{late}, {coverage['waiting']:,} waiting, "
        f"{sum(aside.values()):,} set aside{': ' if aside else ''}{reasons}."
    )


def coverage_text(coverage: Coverage) -> str:
    """Sum up the watched share and the readings in two sentences."""
    share = watched_text(coverage)
    return (f"{share} of the last day was watched. " if share else "") + readings_text(coverage)
