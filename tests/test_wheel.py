"""The product as a user gets it: from a wheel, in an empty folder, with no server running."""

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tarfile
import time
import tomllib
import zipfile
from contextlib import closing, suppress
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import psutil
import pytest

from wheeltap.infra.servers.child import listening
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Fault, Story

ROOT = Path(__file__).parent.parent
PIP = [sys.executable, "-m", "pip", "-q"]
LOAD_AND_PREDICT = """
import sys, mlflow, pandas, wheeltap
asset, path, separator, site = sys.argv[1:]
assert wheeltap.__file__.startswith(site)
model = mlflow.pyfunc.load_model(f"models:/{asset}@champion")
model.predict(pandas.read_csv(path, sep=separator)).to_csv("loaded.csv")
"""


@pytest.fixture(scope="module")
def sdist(tmp_path_factory, pytestconfig):
    folder = tmp_path_factory.mktemp("wheel")
    unwanted = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    source = shutil.copytree(pytestconfig.rootpath, folder / "checkout", ignore=unwanted)
    build = "import sys, setuptools.build_meta as backend; backend.build_sdist(sys.argv[1])"
    subprocess.run([sys.executable, "-P", "-c", build, folder], cwd=source, check=True)
    return next(folder.glob("*.tar.gz"))


@pytest.fixture(scope="module")
def wheel(sdist):
    build = [*PIP, "wheel", "--no-deps", "--no-build-isolation", "--no-cache-dir", sdist]
    subprocess.run(build, cwd=sdist.parent, check=True)
    return next(sdist.parent.glob("*.whl"))


@pytest.fixture(scope="module")
def site(wheel):
    folder = wheel.parent / "site"
    subprocess.run([*PIP, "install", "--no-deps", "--target", folder, wheel], check=True)
    return folder


def test_the_sdist_can_be_tested_and_the_wheel_holds_only_the_product(sdist, wheel):
    with tarfile.open(sdist) as archive, zipfile.ZipFile(wheel) as built:
        packed = {name.partition("/")[2] for name in archive.getnames()}
        installed = {name.removeprefix("wheeltap/") for name in built.namelist()}

    def files(*patterns):
        found = (path for pattern in patterns for path in ROOT.glob(pattern))
        return {path.relative_to(ROOT).as_posix() for path in found}

    pages = files("*/templates/*", "*/static/*", "py.typed")
    tools = files("tests/**/*.py", "tests/releases/*/*.xz", "benchmarks/*.py", "docs/*.*")
    assert (
        pages | tools | {"LICENSE", "Makefile", "constraints.txt", "infra/compose.yaml"} <= packed
    )
    assert pages <= installed
    assert not tools & installed


def test_train_score_and_load_from_mlflow_agree(site, data, tmp_path):
    def python(*arguments, **variables):
        environment = os.environ | {"PYTHONPATH": str(site), **variables}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    taxi_log = data / "nab" / "taxi_failures.csv"
    cases = [
        (
            "taxi",
            "nab/realKnownCause/nyc_taxi.csv",
            ",",
            ["--failures", taxi_log, "--detector", "kde"],
        ),
        ("pump", "skab/valve1/0.csv", ";", ["--label", "anomaly", "--ignore", "changepoint"]),
    ]
    for asset, name, separator, flags in cases:
        path = data / name
        trained = python("-m", "wheeltap", "train", path, "--asset", asset, "--json", *flags)
        assert len(trained.stderr.splitlines()) == 7, "nothing but our own progress"
        uri = json.loads(trained.stdout)["tracking_uri"]
        python("-m", "wheeltap", "score", path, "--asset", asset, "--out", "scored.csv")
        strict = {"MLFLOW_TRACKING_URI": uri, "MLFLOW_ALLOW_PICKLE_DESERIALIZATION": "false"}
        python("-c", LOAD_AND_PREDICT, asset, path, separator, site, **strict)
        scored, loaded = (pd.read_csv(tmp_path / file) for file in ("scored.csv", "loaded.csv"))
        np.testing.assert_allclose(loaded.score, scored.score)
        assert scored.alarm.any()

    with closing(sqlite3.connect(tmp_path / ".wheeltap" / "prefect" / "prefect.db")) as prefect:
        tasks = prefect.execute("SELECT name, state_name FROM task_run").fetchall()
    stages = ["read", "validate", "fill", "train", "tune", "register", "gate", "report"]
    assert sorted(tasks) == sorted((stage, "Completed") for stage in stages * 2)
    assert not [one for one in psutil.process_iter(["cwd"]) if one.info["cwd"] == str(tmp_path)]
    assert {path.name for path in tmp_path.iterdir()} == {".wheeltap", "scored.csv", "loaded.csv"}


def test_mlflow_serves_raw_rows_as_score_scores_them(cli, workspace):
    rows = pump(Story(days=30, faults=(Fault("leak", day=29),)), step="1h").rows.round(3)
    rows.iloc[-40, 2] = np.nan
    rows[:672].to_csv("history.csv")
    rows[672:].to_csv("latest.csv")
    uri = cli("train", "history.csv", "--asset", "pump", "--json").json["tracking_uri"]
    assert cli("score", "latest.csv", "--out", "scored.csv").code == 0
    scored, latest = pd.read_csv("scored.csv"), pd.read_csv("latest.csv")
    assert set(scored["state"]) >= {"ok", "alarm"}

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    serve = ["-m", "mlflow", "models", "serve", "-m", "models:/pump@champion", "-p", str(port)]
    # MLflow looks for uvicorn on the PATH.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = os.environ | {"MLFLOW_TRACKING_URI": uri, "PATH": path}
    server = psutil.Popen([sys.executable, *serve, "--env-manager", "local"], env=variables)
    try:
        deadline = time.monotonic() + 600
        while not listening(port):
            assert server.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.1)
        for kind, body in (
            ("text/csv", Path("latest.csv").read_text("utf-8")),
            ("application/json", f'{{"dataframe_records": {latest.to_json(orient="records")}}}'),
        ):
            address, headers = f"http://127.0.0.1:{port}/invocations", {"Content-Type": kind}
            answer = httpx.post(address, content=body, headers=headers, timeout=300)
            assert answer.status_code == 200, answer.text
            served = pd.DataFrame(answer.json()["predictions"])
            np.testing.assert_allclose(served["score"].astype(float), scored["score"])
            assert list(served["state"]) == list(scored["state"])
            assert list(pd.to_datetime(served["time"])) == list(pd.to_datetime(scored["time"]))
    finally:
        with suppress(psutil.NoSuchProcess):
            for process in [*server.children(recursive=True), server]:
                process.kill()
        server.wait()


@pytest.mark.long
@pytest.mark.install
@pytest.mark.parametrize(
    ("version", "source", "versions"),
    [
        ("3.11", "wheel", "lowest"),
        ("3.11", "git", "tested"),
        ("3.13", "wheel", "tested"),
        ("3.13", "git", "newest"),
    ],
)
def test_the_demo_runs_in_a_fresh_environment(version, source, versions, wheel, tmp_path):
    """From git, it is the last commit that is installed."""
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    python = shutil.which(f"python{version}")
    assert python, f"needs python{version} on the PATH"
    tested = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lowest = [one.split(",")[0].replace(">=", "==") for one in declared["dependencies"]]
    # The demo needs no torch, and the tested one may be at hand as a small CPU build.
    lowest = [one for one in lowest if "torch" not in one] + [t for t in tested if "torch" in t]
    pins = {"lowest": lowest, "tested": tested, "newest": []}[versions]
    (tmp_path / "pins.txt").write_text("\n".join(pins), "utf-8")
    programs = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")
    wanted = wheel if source == "wheel" else f"git+{ROOT.as_uri()}"
    try:
        run(python, "-m", "venv", "venv")
        run(programs / "pip", "install", "-q", "--no-compile", "-c", "pins.txt", wanted)
        demo = json.loads(run(programs / "wheeltap", "demo", "--json"))
    finally:
        shutil.rmtree(programs.parent, ignore_errors=True)
    summer, leak = demo["monitored"]
    assert summer["retrained"]
    assert leak["alarms"][-1]["open"]
    assert Path(demo["report"]).stat().st_size
