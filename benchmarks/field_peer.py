"""EnergyFaultDetector on the field protocol: its base config, untuned, and never retrained.

Its criticality goes up by one with each anomalous row and down by one with any other. An alarm
lasts while that is 72 or more. It names the sensor that its anomalous rows reconstruct worst.
"""

import os
import subprocess
import sys
import tempfile
import venv
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from .field_measures import leads
from .field_runs import Run, each
from .field_turbines import (
    COMPONENTS,
    TRAIN_UNTIL,
    TURBINES,
    judge,
    turbine_failures,
    turbine_rows,
)
from .measure import report

VERSION = "0.8.1"
REQUIREMENT = f"energy-fault-detector=={VERSION}"
ENVIRONMENT = Path(__file__).resolve().parents[1] / "build" / "peer"
SCRIPT = Path(__file__).resolve().with_name("field_peer_script.py")
LEAST_CRITICALITY = 72


def call(what: str, command: list[str | Path], folder: Path) -> None:
    """Run a command quietly. If it fails, stop with the end of its output."""
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        sys.exit(f"Could not {what}:\n{(done.stdout + done.stderr)[-3000:]}")


def peer_python() -> Path:
    """Give the interpreter of the peer's environment, which is made on first use."""
    python = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    installed = ENVIRONMENT / f"installed-{VERSION}"
    if not installed.exists():
        print(f"Installing {REQUIREMENT}, with TensorFlow, in {ENVIRONMENT}", flush=True)
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        install = [python, "-I", "-m", "pip", "install", REQUIREMENT]
        call(f"install {REQUIREMENT}", install, ENVIRONMENT)
        installed.touch()
    return python


def peer_alarms(judged: pd.DataFrame, errors: pd.DataFrame) -> pd.DataFrame:
    """Make an alarm of each unbroken run of critical rows."""
    critical = (judged["criticality"] >= LEAST_CRITICALITY).to_numpy(int)
    edges = np.diff(critical, prepend=0, append=0)
    firsts = np.flatnonzero(edges == 1)
    lasts = np.flatnonzero(edges == -1) - 1
    sensors = []
    for first, last in zip(firsts, lasts, strict=True):
        # The rows that raised the alarm come before it.
        rows = slice(max(first - LEAST_CRITICALITY + 1, 0), last + 1)
        evidence = errors.iloc[rows][judged["anomalous"].iloc[rows]]
        sensors.append(evidence.abs().mean().idxmax())
    alarms = {
        "start": judged.index[firsts],
        "raised_at": judged.index[firsts],
        "end": judged.index[lasts],
        "open": lasts == len(judged) - 1,
        "sensor": sensors,
    }
    return pd.DataFrame(alarms).assign(kind="anomaly", verdict=None, severity="warning")


def run_peer(python: Path, turbine: str) -> Run:
    """Have the peer judge the same rows as Wheeltap does."""
    rows = turbine_rows(turbine)
    later = rows[rows.index >= TRAIN_UNTIL]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows[rows.index < TRAIN_UNTIL].to_csv(folder / "train.csv")
        later.to_csv(folder / "later.csv")
        call(f"run the peer on {turbine}", [python, "-I", SCRIPT], folder)
        judged = pd.read_csv(folder / "judged.csv", index_col=0, parse_dates=True)
        errors = pd.read_csv(folder / "errors.csv", index_col=0, parse_dates=True)
    scored = {
        "alarm": judged["criticality"] >= LEAST_CRITICALITY,
        "sensor": errors.abs().idxmax(axis=1).where(judged["anomalous"]),
    }
    return Run(peer_alarms(judged, errors), pd.DataFrame(scored), later.index)


def peer(jobs: int, plots: Path | None) -> None:
    """Judge the peer by the field protocol, and also without asking for the right sensor."""
    results = each(partial(run_peer, peer_python()), TURBINES, jobs)
    runs = dict(zip(TURBINES, results, strict=True))
    title = f"EnergyFaultDetector {VERSION}"
    judge(title, runs, None, plots)
    any_sensor = {component: ["*"] for component in COMPONENTS}
    found = pd.concat(
        leads(run.alarms, turbine_failures(turbine), any_sensor) for turbine, run in runs.items()
    )
    report(f"{title}: caught if any sensor counted", f"{found.count()} of {len(found)}")
    print()
