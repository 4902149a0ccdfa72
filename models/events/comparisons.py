"""All the comparisons of a fleet's counts: with peers and with the past, by period and in total."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...settings.events import SurveySettings
from ..arrays import Floats, Ints
from .counts import Counts
from .dispersion import share
from .expectation import Expectation
from .past import Past, compare_with_past
from .peers import Peers, flag_against_peers, learn_peers
from .verdicts import Judged

_FLEET_MOVED = 2.0


@dataclass(frozen=True)
class Comparisons:
    """A fleet's counts, scored against the peers and against each unit's past.

    Scores are by code, unit and period: Λ where it is above the limit, else 0.
    """

    peers: Peers
    totals: Peers
    peer_scores: NDArray[np.float32]
    past: Past | None


def compare(counts: Counts, settings: SurveySettings, judged: Judged) -> Comparisons:
    method = settings.method
    limit = -np.log(settings.epsilon)
    # A period still running stays out of the reference, which thus changes once a period.
    settled = counts.exposure.copy()
    settled[:, -1] *= not (counts.unfinished and len(counts.starts) > 1)
    groups = [np.flatnonzero(np.equal(counts.types, kind)) for kind in dict.fromkeys(counts.types)]
    scores = np.zeros(counts.events.shape, np.float32)
    by_period = []
    in_total = []
    for units in groups:
        z = counts.events[:, units]
        t = counts.exposure[units]
        harmless = judged.harmless[:, units]
        faulty = judged.faulty[:, units]
        peers = learn_peers(z, settled[units], method, limit, harmless=harmless, faulty=faulty)
        by_period.append(peers)
        summed = z.sum(axis=2, keepdims=True), t.sum(axis=1, keepdims=True)
        in_total.append(learn_peers(*summed, method, limit, within=peers.measured))
        if settings.against != "past":
            scores[:, units] = flag_against_peers(z, t, peers, method, limit)
    scores[judged.accepted] = 0
    past = None
    if settings.against != "peers":
        past = compare_with_past(
            counts.events,
            counts.exposure,
            method,
            limit,
            odd=(scores > 0) | judged.faulty,
            harmless=judged.harmless,
            restarts=judged.restarts,
        )
    order = np.argsort(np.concatenate(groups))
    found = Comparisons(_joined(by_period, order), _joined(in_total, order), scores, past)
    if method == "bursty":
        cells = np.nonzero(scores)
        expected = expect_of_peers(counts, found.peers, settings, *cells)
        scores[cells] = expected.screened(counts.events[cells].astype(float), method, limit)
    return found


def expect_of_peers(
    counts: Counts, peers: Peers, settings: SurveySettings, code: Ints, unit: Ints, period: Ints
) -> Expectation:
    """The peers' lasting rate, unless they too moved towards the cell's count in its period.

    A storm or a software update is no sign of an odd unit.
    """
    exposure = counts.exposure[unit, period]
    lasting = peers.expect(code, unit, exposure)
    if settings.method != "bursty":
        return lasting
    now = _median_rate(counts, code, unit, period) * exposure
    mean = lasting.mean
    count = counts.events[code, unit, period]
    rose = (now > _FLEET_MOVED * mean) & (count > mean)
    fell = (now < mean / _FLEET_MOVED) & (count < mean) & (mean > 10 * lasting.dispersion)
    events = np.where(rose | fell, now * lasting.ratio, lasting.events)
    return Expectation(events, lasting.ratio, lasting.dispersion)


def _median_rate(counts: Counts, code: Ints, unit: Ints, period: Ints) -> Floats:
    """The median rate of the units of that type that ran in that period. NaN for under three."""
    medians = np.full(len(code), np.nan)
    types = np.array(counts.types)
    for kind in set(types[unit]):
        units = np.flatnonzero(types == kind)
        own = types[unit] == kind
        pairs, place = np.unique([code[own], period[own]], axis=1, return_inverse=True)
        codes, periods = pairs[:, :, None]
        exposure = counts.exposure[units, periods]
        rates = np.where(
            exposure > 0, share(counts.events[codes, units, periods], exposure), np.inf
        )
        ran = (exposure > 0).sum(axis=1)
        middle = np.sort(rates, axis=1)[np.arange(len(ran)), np.maximum(ran - 1, 0) // 2]
        medians[own] = np.where(ran >= 3, middle, np.nan)[place.ravel()]
    return medians


def _joined(parts: list[Peers], order: Ints) -> Peers:
    """The references of all types as one, with the units back in their order."""
    columns: list[Any] = [[getattr(part, f.name) for part in parts] for f in fields(Peers)]
    *by_unit, measured = columns
    events, exposure, dispersion = (np.hstack(column)[:, order] for column in by_unit)
    return Peers(events, exposure, dispersion, np.max(measured, axis=0))
