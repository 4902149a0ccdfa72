"""The findings in a fleet's counts, with the table and the drill-down behind them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, TooFewRowsError, listing, suggest
from ...settings.events import EventSettings, SurveySettings
from ..arrays import Flags, Floats, Ints
from .comparisons import Comparisons, compare, expect_of_peers
from .counts import Counts, count_events
from .expectation import Expectation
from .exports import event_log, with_exposure
from .past import LEAST_PERIODS
from .reference import Reference
from .verdicts import Episode, Judged


@dataclass(frozen=True)
class Survey:
    findings: pd.DataFrame
    """Worst first: unit, code, period, count, expected, low, high, score, direction, against,
    fleet_wide. `period` is the period's start, or NaT for a finding over the whole range. A
    finding is `fleet_wide` when most units left their own past in that code and period."""
    table: pd.DataFrame
    """A row for each unit and code over the whole range: count, expected, score and direction
    against the peers, and the number and top score of its findings by period."""
    notices: list[str]
    counts: Counts
    settings: SurveySettings
    comparisons: Comparisons

    def history(self, unit: str, code: str) -> pd.DataFrame:
        """One unit's code, a row a period: exposure, count, and for both the peers and the past
        what was expected, its range and the score. A period without exposure has no count."""
        counts = self.counts
        method = self.settings.method
        periods = np.arange(len(counts.starts))
        cells = (
            np.full_like(periods, _place("code", code, counts.codes)),
            np.full_like(periods, _place("unit", unit, counts.units)),
            periods,
        )
        z = counts.events[cells].astype(float)
        exposure = counts.exposure[cells[1:]]
        rows = pd.DataFrame({"period": counts.starts, "exposure": exposure})
        rows["count"] = pd.Series(z, dtype="Int64").where(exposure > 0)
        for against, expected in _expectations(counts, self.settings, self.comparisons, cells):
            rows[f"{against}_expected"] = expected.mean
            rows[f"{against}_low"], rows[f"{against}_high"] = expected.usual()
            rows[f"{against}_score"] = expected.score(z, method)
        own = (self.findings["unit"] == str(unit)) & (self.findings["code"] == str(code))
        return rows.assign(finding=rows["period"].isin(self.findings["period"][own]))

    def about(self, unit: str | None, code: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The findings and the table, of one unit or one code or both."""
        findings = self.findings
        table = self.table
        for what, name, known in (
            ("unit", unit, self.counts.units),
            ("code", code, self.counts.codes),
        ):
            if name is not None:
                name = known[_place(what, name, known)]
                findings = findings[findings[what] == name]
                table = table[table[what] == name]
        return findings, table

    def reference(self) -> Reference:
        counts = self.counts
        return Reference(counts.codes, counts.units, self.comparisons.peers, self.settings.method)

    @property
    def threshold(self) -> float:
        """The score above which a count is a finding."""
        return float(-np.log(self.settings.epsilon))

    @property
    def cells(self) -> int:
        """How many counts were looked at: each code, in each period that a unit ran."""
        return len(self.counts.codes) * int(np.count_nonzero(self.counts.exposure))


def survey_events(
    log: pd.DataFrame, exposure: pd.DataFrame | None = None, **settings: Any
) -> Survey:
    """Find the units that log a code too often or too seldom. No server or workspace is needed.

    `log` has time, unit and code, and perhaps count, exposure, odometer and type. The settings
    are those of `wheeltap events`.

    >>> log = pd.DataFrame({"time": "2024-01-01", "unit": list("ABCD"), "code": "door"})
    >>> found = survey_events(log.assign(count=[9, 12, 80, 9])).findings
    >>> found[["unit", "code", "count", "expected"]]
      unit  code  count  expected
    0    C  door     80      10.0
    """
    chosen = EventSettings.parse(settings)
    events = event_log(log, chosen, alone=exposure is None)
    if exposure is not None:
        events = with_exposure(events, exposure, chosen)
    return survey(count_events(events, chosen), chosen)


def survey(counts: Counts, settings: SurveySettings, judged: Iterable[Episode] = ()) -> Survey:
    """Score every cell. `judged` are earlier alarms with their verdicts."""
    verdicts = Judged(counts, judged)
    found = compare(counts, settings, verdicts)
    scores = found.peer_scores
    scores = np.maximum(scores, found.past.scores) if found.past else scores
    by_period = _by_period(counts, settings, found, np.nonzero(scores))
    table, overall = _whole_range(counts, settings, found, verdicts)
    table["periods_flagged"] = np.count_nonzero(scores, axis=2).T.ravel()
    table["top_period_score"] = scores.max(axis=2).T.ravel().astype(float)
    findings = pd.concat([by_period, overall] if len(counts.starts) > 1 else [by_period])
    # Infinite scores, which the point estimate gives, are ranked by their counts.
    findings = findings.sort_values(["score", "count"], ascending=False, ignore_index=True)
    notices = counts.notices + _notices(counts, settings)
    return Survey(findings, table, notices, counts, settings, found)


def _expectations(
    counts: Counts, settings: SurveySettings, found: Comparisons, cells: tuple[Ints, ...]
) -> Iterable[tuple[str, Expectation]]:
    if settings.against != "past":
        yield "peers", expect_of_peers(counts, found.peers, settings, *cells)
    if found.past:
        yield "past", found.past.expect(cells)


def _by_period(
    counts: Counts, settings: SurveySettings, found: Comparisons, cells: tuple[Ints, ...]
) -> pd.DataFrame:
    """Each flagged cell once. If both flag it, the figures are the peers', who know more."""
    of_peers = found.peer_scores[cells] > 0
    of_past = found.past.scores[cells] > 0 if found.past else np.zeros_like(of_peers)
    parts = []
    for against, expected in _expectations(counts, settings, found, cells):
        own = of_peers if against == "peers" else ~of_peers
        code, unit, period = (place[own] for place in cells)
        z = counts.events[code, unit, period].astype(float)
        rows = _rows(counts, code, unit, z, expected[own], expected[own].score(z, settings.method))
        rows.insert(2, "period", counts.starts[period])
        rows["against"] = np.where((of_peers & of_past)[own], "both", against)
        rows["fleet_wide"] = against == "past" and _fleet_wide(counts, found, code, unit, period)
        parts.append(rows)
    return pd.concat(parts)


def _fleet_wide(counts: Counts, found: Comparisons, code: Ints, unit: Ints, period: Ints) -> Flags:
    assert found.past is not None
    wide = np.zeros(len(code), bool)
    types = np.array(counts.types)
    for kind in set(types[unit]):
        own = types[unit] == kind
        units = types == kind
        changed = np.count_nonzero(found.past.scores[:, units], axis=1)[code[own], period[own]]
        ran = np.count_nonzero(counts.exposure[units], axis=0)[period[own]]
        wide[own] = (changed > 1) & (2 * changed > ran)
    return wide


def _whole_range(
    counts: Counts, settings: SurveySettings, found: Comparisons, verdicts: Judged
) -> tuple[pd.DataFrame, pd.DataFrame]:
    unit, code = np.indices((len(counts.units), len(counts.codes))).reshape(2, -1)
    z = counts.events.sum(axis=2)[code, unit].astype(float)
    exposure = counts.exposure.sum(axis=1)[unit] * (settings.against != "past")
    expected = found.totals.expect(code, unit, exposure)
    score = expected.score(z, settings.method)
    odd = (score > -np.log(settings.epsilon)) & ~verdicts.accepted[code, unit, -1]
    rows = _rows(counts, code[odd], unit[odd], z[odd], expected[odd], score[odd])
    rows.insert(2, "period", pd.Series(pd.NaT, rows.index, counts.starts.dtype))
    table = _rows(counts, code, unit, z, expected, score, ranges=False)
    return table, rows.assign(against="peers", fleet_wide=False)


def _rows(
    counts: Counts,
    code: Ints,
    unit: Ints,
    z: Floats,
    expected: Expectation,
    score: Floats,
    ranges: bool = True,
) -> pd.DataFrame:
    mean = expected.mean
    columns: dict[str, Any] = {
        "unit": pd.Index(counts.units)[unit],
        "code": pd.Index(counts.codes)[code],
        "count": z.astype(np.int64),
        "expected": mean,
    }
    if ranges:
        columns["low"], columns["high"] = np.minimum(expected.usual(), 2**62).astype(np.int64)
    direction = pd.Index(["", "high", "low"])[(z > mean) + 2 * (z < mean)]
    return pd.DataFrame(columns | {"score": score, "direction": direction})


def _notices(counts: Counts, settings: SurveySettings) -> list[str]:
    ran = counts.exposure.sum(axis=1) > 0
    sizes = Counter(np.array(counts.types)[ran])
    alone = [
        u
        for u, kind, r in zip(counts.units, counts.types, ran, strict=True)
        if r and sizes[kind] < 2
    ]
    no_peers = len(alone) == ran.sum() or settings.against == "past"
    no_past = len(counts.starts) <= LEAST_PERIODS or settings.against == "peers"
    if no_peers and no_past:
        raise TooFewRowsError(
            f"There is nothing to compare (against {settings.against}). That takes two units of "
            f"one type, or over {LEAST_PERIODS} periods; the log has {ran.sum()} and "
            f"{len(counts.starts)}. Give a longer log, or a shorter --period."
        )
    notices = []
    if alone and settings.against != "past":
        notices.append(f"No other unit is of the same type as {listing(alone, 6)}.")
    if no_past and settings.against != "peers":
        notices.append(f"A unit is compared with its past once that is {LEAST_PERIODS} periods.")
    if sizes[""] == 2 == ran.sum() and settings.against != "past":
        notices.append("With two units, the peers cannot tell which of them is the odd one.")
    return notices


def _place(what: str, name: str, known: list[str]) -> int:
    if str(name) not in known:
        raise InputError(f"The log has no {what} {name!r}. {suggest(str(name), known)}")
    return known.index(str(name))
