"""Calling the product as a user's program does, and holding its answers to recorded ones.

A call is a command's arguments, or a list of an HTTP method, a route and perhaps a body.
"""

import io
import json
import math
import subprocess
import sys
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import httpx
import sqlalchemy as sa

from wheeltap.cli.main import main
from wheeltap.infra.store import assets, tables
from wheeltap.infra.workspace import Workspace
from wheeltap.reports.wording import json_value
from wheeltap.settings.config import Config
from wheeltap.web.server import console_server

HOME = "wheeltap-depot"
"""The name of the folder in which a release is recorded. Text that holds it is a path."""

# These follow the clock, the release or today's wording, and so only their kind is fixed.
LOOSE = {"silent", "sentence", "repair", "notices", "seen_before", "shapley"}
# Under these, the keys are names from the data.
BY_NAME = {"states"}


@contextmanager
def caller():
    """Gives a function that makes a call in the current folder, and returns its code and JSON."""
    with ExitStack() as stack:
        clients = []

        def call(words):
            if words[0] not in ("GET", "POST"):
                return run(*words)
            if not clients:
                config = Config.load()
                console = stack.enter_context(console_server(Workspace(config.workspace), config))
                clients.append(stack.enter_context(httpx.Client(base_url=console.url, timeout=300)))
            answer = clients[0].request(*words[:2], json=words[2] if words[2:] else None)
            return {"call": words, "code": answer.status_code, "json": answer.json()}

        yield call


def run(*words):
    code, out, err = 0, io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([*words, "--json"])
        except SystemExit as stop:
            code = stop.code or 0
    if code:
        print(err.getvalue(), file=sys.stderr)
    answer = {"call": list(words), "code": code, "json": json.loads(out.getvalue() or "null")}
    if "--out" in words and (path := Path(words[words.index("--out") + 1])).suffix == ".csv":
        header = path.read_text("utf-8-sig").partition("\n")[0] if path.exists() else ""
        answer["columns"] = dict.fromkeys(header.split(","), True)
    return answer


def first_answer(words):
    """For commands that start servers of their own, or run until they are stopped."""
    command = [sys.executable, "-m", "wheeltap", *words, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        lines = []
        for line in process.stdout:
            lines.append(line)
            if line == "}\n":
                break
        process.terminate()
    return {"call": words, "json": json.loads("".join(lines))}


def holdings():
    """What the workspace in the current folder holds that no command lists."""
    workspace = Workspace(Path("workspace"))
    with workspace.store.reading() as connection:
        waiting = sa.select(tables.outbox.c.message).where(tables.outbox.c.delivered_at.is_(None))
        found = {"outbox": connection.sql.scalars(waiting.order_by(tables.outbox.c.id)).all()}
        found["drifts"] = [
            row._asdict() for row in connection.sql.execute(sa.select(tables.drifts))
        ]
        for asset in assets.trained(connection):
            found[asset.name] = {
                "failures": asset.failures,
                "cursor": assets.load_watch(connection, asset.name).cursor,
                "history": _summary(workspace.history(asset.name).read()),
                "scores": _summary(workspace.scores(asset.name).read()),
            }
    return json_value(found)


def _summary(rows):
    sums = rows.select_dtypes(["number", "bool"]).sum()
    ends = {"first": rows.index[0], "last": rows.index[-1]}
    return ends | {"counts": rows.count().to_dict(), "sums": sums.astype(float).to_dict()}


def differences(then, now, values, where=""):
    """Where `now` lacks a key of `then`, or has another kind of value. Additions pass.

    With `values`, the values must be the same too, and the lists as long.
    """
    if not values and (then is None or now is None):
        return []
    if _kind(then) != _kind(now):
        return [f"{where}: {then!r:.80} became {now!r:.80}"]
    if isinstance(then, dict):
        found = [f"{where}.{key} is gone" for key in then if key not in now]
        for key in then.keys() & now.keys():
            if values or key not in BY_NAME:
                exact = values and key not in LOOSE
                found += differences(then[key], now[key], exact, f"{where}.{key}")
        return sorted(found)
    if isinstance(then, list) and values:
        if len(then) != len(now):
            return [f"{where}: {len(then)} items became {len(now)}"]
        pairs = enumerate(zip(then, now, strict=True))
        return [one for at, pair in pairs for one in differences(*pair, True, f"{where}[{at}]")]
    if isinstance(then, list):
        return differences(_merged(then), _merged(now), False, f"{where}[]")
    if isinstance(then, float):
        same = math.isclose(then, now, rel_tol=1e-6, abs_tol=1e-9)
    else:
        same = then == now or HOME in str(then)
    return [] if same or not values else [f"{where}: {then!r:.80} became {now!r:.80}"]


def _kind(value):
    return float if type(value) is int else type(value)


def _merged(items):
    """One item with all the keys that any has."""
    items = [item for item in items if item is not None]
    if items and all(isinstance(item, dict) for item in items):
        keys = {key for item in items for key in item}
        return {key: _merged([item.get(key) for item in items]) for key in keys}
    if items and all(isinstance(item, list) for item in items):
        return [inner for item in items for inner in item]
    return items[0] if items else None
