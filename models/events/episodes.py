"""From findings to alarms: one for each spell in which a unit's code is odd."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from .survey import Survey
from .verdicts import WHOLE_FLEET, Episode


@dataclass(frozen=True)
class Spell:
    """An episode, with the figures of its worst period."""

    episode: Episode
    count: int
    expected: float
    low: int
    high: int
    score: float
    against: str


def spells(found: Survey, earlier: Sequence[Episode] = ()) -> list[Spell]:
    """Group a survey's findings into spells, each of which is one alarm.

    Findings in neighbouring periods are one spell, and so are those that the fleet shares.

    A finding over the whole range is a spell of its own only where no single period shows it.
    Too few events in a period that is still running wait for its end, because logs come in late.
    Findings that the verdict on an `earlier` alarm has dismissed are left out.
    """
    counts = found.counts
    findings = found.findings
    overall = findings["period"].isna()
    dated = findings[~overall].assign(place=lambda f: counts.starts.searchsorted(f["period"]))
    running = (dated["place"] == len(counts.starts) - 1) & counts.unfinished
    dated = dated[~(running & (dated["direction"] == "low"))]
    dated = dated.assign(unit=dated["unit"].mask(dated["fleet_wide"], WHOLE_FLEET))
    for old in filter(lambda old: old.harmless, earlier):
        same = (dated["unit"] == old.unit) & (dated["code"] == old.code)
        dated = dated[~(same & dated["period"].between(old.start, old.end, inclusive="left"))]
    by_period = [
        _spell(worst, counts.starts[first], counts.ends[last], False)
        for worst, first, last in _runs(dated)
    ]
    shown = {_subject(spell.episode) for spell in by_period}
    in_total = [
        _spell(row, counts.starts[0], counts.ends[-1], True)
        for row in findings[overall].to_dict("records")
    ]
    lasting = [spell for spell in in_total if _subject(spell.episode) not in shown]
    return sorted(by_period + lasting, key=lambda spell: (spell.episode.start, -spell.score))


def continued(episode: Episode, earlier: Sequence[Episode]) -> int | None:
    """The place of the earlier alarm that this episode is, or carries on; None if it is new.

    A harmless alarm does not grow, or a real fault after it would be learnt as normal.
    """
    for place, old in reversed(list(enumerate(earlier))):
        if _subject(old) != _subject(episode):
            continue
        if episode.whole_range:
            return place
        touches = episode.start <= old.end and old.start <= episode.end
        news = old.harmless and episode.end > old.end
        if touches and not news and not old.whole_range:
            return place
    return None


def _runs(dated: pd.DataFrame) -> Iterator[tuple[dict[Any, Any], int, int]]:
    subject = ["unit", "code", "direction"]
    rows = dated.sort_values([*subject, "place"], ignore_index=True)
    step = rows.groupby(subject)["place"].diff()
    runs = rows.groupby((~(step <= 1)).cumsum())
    worst = rows.loc[runs["score"].idxmax()].to_dict("records")
    return zip(worst, runs["place"].min(), runs["place"].max(), strict=True)


def _spell(row: dict[Any, Any], start: pd.Timestamp, end: pd.Timestamp, whole: bool) -> Spell:
    episode = Episode(row["unit"], row["code"], start, end, row["direction"], whole)
    return Spell(episode, *(row[field.name] for field in fields(Spell)[1:]))


def _subject(episode: Episode) -> tuple[str, str, str]:
    return episode.unit, episode.code, episode.direction
