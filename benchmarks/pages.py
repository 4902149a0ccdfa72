"""The report on a million rows, and how pages grow with the fleet and with an asset's history."""

import json
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import httpx
import numpy as np
import pandas as pd

from wheeltap.infra.store import assets, tables, versions
from wheeltap.infra.workspace import Workspace
from wheeltap.models.review import review_training
from wheeltap.models.training import train
from wheeltap.reports.asset_report import asset_report
from wheeltap.services.asset import Asset
from wheeltap.services.training import gathering
from wheeltap.settings import Settings
from wheeltap.settings.config import Config
from wheeltap.settings.console import Console
from wheeltap.settings.job import Job
from wheeltap.web.server import console_server

from .direct_training import train_directly
from .measure import report, seconds

ROWS, SENSORS, SPIKE = 1_000_000, 10, 876_543
NOW = datetime(2024, 6, 1)
ROWS_A_DAY = 144
HISTORIES = {"two months": 61, "two years": 730}


def long_report() -> None:
    random = np.random.default_rng(0)
    values = random.normal(size=(ROWS, 1)) + 0.5 * random.normal(size=(ROWS, SENSORS))
    values[random.random(values.shape) < 0.001] = np.nan
    values[SPIKE, 3] = 25
    times = pd.date_range("2024-01-01", periods=ROWS, freq="10s")
    rows = pd.DataFrame(values, times, [f"sensor {number}" for number in range(SENSORS)])
    trainings, pages = [], []
    training = seconds(lambda: trainings.append(train(rows, None, Settings())), 1)
    writing = seconds(lambda: pages.append(asset_report("a", review_training(trainings[0]))), 1)
    size = len(pages[0].encode()) / 1e6
    report("Report on 1M rows of 10 sensors", f"{size:.1f} MB", "under 10 MB", size < 10)
    figures = re.findall(r'<script type="application/json">(.*?)</script>', pages[0])
    peaks = [
        line["x"][int(np.nanargmax(np.array(line["y"], float)))] == times[SPIKE].value // 10**6
        for figure in figures[:2]
        for line in json.loads(figure)["data"]
        if line["name"] in ("Score", "Reading")
    ]
    shown = f"{sum(peaks)} of 2"
    report("A one-row spike tops the score's and sensor's plots", shown, "2 of 2", sum(peaks) == 2)
    report("Writing it, against the training", f"{writing:.1f} s / {training:.1f} s")


def stock(workspace: Workspace, size: int, waiting: float) -> None:
    """A hundred alarms an asset. Each asset's last is open on one in five."""
    random = np.random.default_rng(0)
    details = {"explanation": {"sentence": "TP2 was 8.1 bar, expected 0.1 to 0.3." + " " * 1_000}}
    rows = []
    with workspace.store.writing() as connection:
        for number in range(size):
            name = f"unit {number}"
            assets.update(connection, name, champion=1, last_data=NOW, monitored_at=NOW)
            first = versions.VersionRecord(name, 1, "first", NOW, NOW, "auto", 2, "", True, "", {})
            versions.add(connection, first)
        for day in range(100):
            at = NOW - timedelta(days=100 - day)
            for number in range(size):
                is_open = day == 99 and number % 5 == 0
                verdict = None if is_open or random.random() < waiting else "false"
                rows.append(
                    {"asset": f"unit {number}", "key": str(day), "kind": "anomaly", "open": is_open}
                    | {"start": at, "raised_at": at, "end": at, "sensor": "TP2"}
                    | {"verdict": verdict, "details": details}
                )
        connection.sql.execute(tables.alarms.insert(), rows)


@contextmanager
def fleet_page(size: int, waiting: float) -> Iterator[Callable[[], object]]:
    """A request over HTTP. Nothing is cached between requests."""
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder), create=True)
        stock(workspace, size, waiting)
        with (
            console_server(workspace, Config(console=Console(port=0))) as console,
            httpx.Client(base_url=console.url, trust_env=False) as client,
        ):
            assert f"{size} assets" in client.get("/").text
            yield lambda: client.get("/").raise_for_status()


def store_history(workspace: Workspace, name: str, days: int) -> None:
    """Train an asset on four weeks of 48 sensors, and store all of its rows and later scores."""
    random = np.random.default_rng(0)
    times = pd.date_range(end=NOW, periods=days * ROWS_A_DAY, freq="10min", name="time")
    load = random.normal(size=(len(times), 4))
    values = load @ random.normal(size=(4, 44)) + 0.3 * random.normal(size=(len(times), 44))
    rows = pd.DataFrame(np.hstack([load, values]), times, [f"s{number}" for number in range(48)])
    learnt = 28 * ROWS_A_DAY
    rows[:learnt].to_parquet(source := workspace.root / f"{name}.parquet")
    settings = {"detector": "zscore", "conditions": list(rows)[:4], "data": str(source)}
    asset = Asset(Job.of(name, workspace.root, Config(), **settings), workspace)
    inputs = gathering.read_file(asset)
    model = train_directly(asset, inputs)
    asset.history.add(rows)
    workspace.scores(name).add(model.predict(rows)[learnt:].assign(version=1))


def days_of_readings() -> None:
    """A day's readings over HTTP, for 20 days spread over each asset's monitored time."""
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder), create=True)
        for name, days in HISTORIES.items():
            store_history(workspace, name, days)
        with (
            console_server(workspace, Config(console=Console(port=0))) as console,
            httpx.Client(base_url=console.url, trust_env=False, timeout=120) as client,
        ):

            def fetch(name: str, share: float) -> None:
                since = NOW - timedelta(days=1 + int(share * (HISTORIES[name] - 30)))
                until = since + timedelta(hours=23, minutes=50)
                query = {"sensor": "s47", "since": since.isoformat(), "until": until.isoformat()}
                found = client.get(f"/api/assets/{name}/readings", params=query).json()
                assert np.isfinite(found["expected"]).sum() == ROWS_A_DAY

            turns = [
                [seconds(partial(fetch, name, share), 2) for name in HISTORIES]
                for share in np.linspace(0, 1, 20)
            ]
    short, long = np.median(turns, axis=0)
    report(
        "A day's readings, two years of 48 sensors against two months",
        f"{1e3 * long:.0f} / {1e3 * short:.0f} ms = {long / short:.1f}×",
        "at most 2×",
        long <= 2 * short,
    )
    slowest = np.max(turns, axis=0)[1]
    report("  the slowest of those days", f"{1e3 * slowest:.0f} ms = {slowest / short:.1f}×")


def main() -> None:
    days_of_readings()
    for waiting in (0.05, 1.0):
        with fleet_page(50, waiting) as few, fleet_page(500, waiting) as many:
            # In turns, so that other load on the machine weighs on both alike.
            turns = [(seconds(few, 1), seconds(many, 1)) for _ in range(30)]
        small, large = np.median(turns, axis=0)
        report(
            f"Fleet page, 500 assets against 50; {waiting:.0%} of alarms waiting",
            f"{1e3 * large:.0f} / {1e3 * small:.0f} ms = {large / small:.1f}×",
            "at most 3×",
            large <= 3 * small,
        )
    long_report()


if __name__ == "__main__":
    main()
