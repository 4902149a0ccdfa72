"""One history with a leak, across a clock change, delivered in random ways."""

import gzip
import random
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

HOURS = 18, 34
WAYS = ("whole", "late", "twice", "by column", "half-written", "cut", "with a stray time", "lost")


def writes(site, chance, start, stop):
    """A piece's way, and its writes: the hour, the file, its bytes, and whether they are bad."""
    rows = site.hours(start, stop)
    name = f"{start:02}.csv"
    text = site.text(rows).encode()
    later = stop + chance.randint(1, 8)
    way = chance.choice(WAYS)
    cut = gzip.compress(text)[:-40]
    column = chance.choice(["pressure", "speed", "bearing"])
    stray = rows[-1:].shift(chance.choice([30, 100, 5000]), freq="h")
    plans = {
        "whole": [(stop, name, text)],
        "late": [(later, name, text)],
        "twice": [(stop, name, text), (later, f"{start:02} again.csv", text)],
        "by column": [
            (stop, name, site.text(rows.drop(columns=column)).encode()),
            (later, f"{start:02} {column}.csv", site.text(rows[[column]]).encode()),
        ],
        "half-written": [(stop, name, text[: chance.randint(60, len(text))]), (later, name, text)],
        "cut": [(stop, f"{name}.gz", cut), (later, f"{name}.gz", gzip.compress(text))],
        "with a stray time": [(stop, name, site.text(pd.concat([rows, stray])).encode())],
        "lost": [(stop, f"{name}.gz", cut)],
    }
    return way, [(*write, write[2] == cut) for write in plans[way]]


def seeds():
    quick = 0, 5
    return [pytest.param(n, marks=() if n in quick else pytest.mark.long) for n in range(60)]


@pytest.mark.parametrize("seed", seeds())
def test_every_reading_is_accounted_for_and_the_leak_alarms_unless_blind(site, seed):
    chance = random.Random(seed)
    first, last = HOURS
    begins = chance.randint(first, last - 3)
    site.leak(begins, begins + 3)
    edges = [first, *sorted(chance.sample(range(first + 1, last), 5)), last]
    planned = [(first, "00.csv", site.text(site.hours(0, first)).encode(), False)]
    planned.append((chance.choice(edges), "notes.pdf", b"%PDF-1.4", False))
    came = [site.hours(0, first)]
    strays = 0
    for start, stop in pairwise(edges):
        way, some = writes(site, chance, start, stop)
        planned += some
        strays += way == "with a stray time"
        if way != "lost":
            came.append(site.hours(start, stop))

    bad = set()
    given = pd.DataFrame()
    for hour in sorted({write[0] for write in planned}):
        for _, name, content, is_bad in (write for write in planned if write[0] == hour):
            (site.folder / name).write_bytes(content)
            bad = bad | {name} if is_bad else bad - {name}
        coverage = site.run(hour).coverage
        assert ("unreadable" in site.blind()) == bool(bad)
        assert site.status().state != "ok" or not bad
        scores = site.scores()
        assert not len(given) or scores[: len(given)].equals(given)
        given = scores

    expected = pd.concat(came)
    stored = site.stored()
    # Nothing says which pass of the repeated hour a file holds, if it comes first or alone.
    for name in expected:
        assert np.sort(stored[name].dropna()) == pytest.approx(np.sort(expected[name]))
    aside = coverage["set_aside"]
    assert aside.pop("future") == 6 * strays
    aside.pop("superseded")
    assert coverage["scored"] + coverage["waiting"] + sum(aside.values()) == expected.size
    assert coverage["scored"] >= 0.95 * expected.size

    leak = site.hours(begins, begins + 3).index.intersection(expected.index)
    hour = pd.Timedelta(hours=1)
    found = [one for one in site.alarms("anomaly") if one.sensor == "pressure"]
    for time in leak:
        assert any(one.start - hour <= time <= one.end + hour for one in found)
    if not len(leak):
        assert site.told("blind")
        assert coverage["watched_share"] < 1
    told = [message["alarm"]["id"] for message in site.told("alarm")]
    assert sorted(told) == sorted(one.id for one in site.alarms())
