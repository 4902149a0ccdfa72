import asyncio
import json
import os
import shutil
import signal
import socket
import time
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import httpx
import psutil
import pytest

from wheeltap.infra.servers.prefect import prefect_server
from wheeltap.infra.workspace import Workspace
from wheeltap.settings.config import Config
from wheeltap.settings.reading import parse_zone

CONFIG = """
[assets.pump]
data = "feed.csv"

[schedule]
monitor = "5s"
retrain = "0 3 29 2 *"
timezone = "Europe/Lisbon"

[notify]
webhooks = ["{url}"]

[console]
port = 0

[serve]
prefect_port = 0
mlflow_port = 0
"""


def eventually(found, seconds=400):
    deadline = time.monotonic() + seconds
    while not (result := found()):
        assert time.monotonic() < deadline
        time.sleep(0.5)
    return result


def test_serve_monitors_retrains_promotes_and_notifies_until_ctrl_c(
    cli, empty_workspace, start, life, winter, webhook
):
    shutil.copytree(empty_workspace, ".wheeltap")
    Path("wheeltap.toml").write_text(CONFIG.format(url=webhook.url))
    winter.to_csv("feed.csv")
    with Path("serve.log").open("w") as log:
        serve = start("serve", "--json", stderr=log)
    lines = "".join(iter(lambda: serve.stdout.readline().replace("}\n", ""), ""))
    assert lines, Path("serve.log").read_text()
    addresses = json.loads(lines + "}")
    assert "pump" in httpx.get(addresses["console"]).text
    assert "<html" in httpx.get(addresses["prefect"], follow_redirects=True).text
    models = httpx.get(f"{addresses['mlflow']}/ajax-api/2.0/mlflow/registered-models/search")
    assert models.json()["registered_models"][0]["name"] == "pump"
    assert "already" in start("serve").communicate()[1]

    life[len(winter) : 52 * 24].to_csv("feed.csv", mode="a", header=False)
    eventually(lambda: [message for message in webhook.received if message["event"] == "promotion"])
    second = cli("models", "list", "--json").json[1]
    assert (second["reason"], second["promoted"]) == ("drift", True)

    def ask(what):
        return httpx.post(f"{addresses['prefect']}/api/{what}/filter", json={}, timeout=60).json()

    eventually(
        lambda: [
            r for r in ask("flow_runs") if r["auto_scheduled"] and r["state_type"] == "COMPLETED"
        ]
    )
    schedules = [one["schedules"][0]["schedule"] for one in ask("deployments")]
    assert {"cron": "0 3 29 2 *", "timezone": "Europe/Lisbon", "day_or": True} in schedules

    family = psutil.Process(serve.pid).children(recursive=True)
    servers = []
    for one in family:
        # A scheduled run may end at any moment.
        with suppress(psutil.NoSuchProcess):
            if "_host" in " ".join(one.cmdline()):
                servers.append(one)
    bound = {c.laddr.ip for one in servers for c in one.net_connections() if c.status == "LISTEN"}
    assert bound == {"127.0.0.1"}
    serve.send_signal(signal.SIGINT)
    assert serve.wait(120) == 0
    assert not psutil.wait_procs(family, timeout=10)[1]
    assert "Traceback" not in Path("serve.log").read_text()


@pytest.mark.parametrize(
    ("zone", "utc"), [("+01:00", "02:00"), ("-03:00", "06:00"), ("+05:30", "21:30")]
)
def test_schedules_keep_their_times_across_restarts_and_offsets(cli, prefect_api, zone, utc):
    Path("wheeltap.toml").write_text(
        f"data = 'a.csv'\n[schedule]\nmonitor = '0 3 * * *'\nretrain = '7d'\ntimezone = '{zone}'"
    )
    workspace = Workspace(Path(".wheeltap"), create=True)
    from prefect.server.schemas.schedules import CronSchedule, IntervalSchedule

    from wheeltap.flows.schedules import deployments

    cron, interval = (
        one.schedules[0].schedule for one in deployments(Config.load(), workspace.root)
    )
    days = asyncio.run(CronSchedule(**cron.model_dump()).get_dates(n=365))
    assert {f"{day.astimezone(UTC):%H:%M}" for day in days} == {utc}
    (week,) = asyncio.run(IntervalSchedule(**interval.model_dump()).get_dates(n=1))
    assert f"{week.astimezone(parse_zone(zone)):%A %H:%M:%S}" == "Monday 00:00:00"


def failures(webhook):
    return [message["text"] for message in webhook.received if message["event"] == "failure"]


def monitored_after(cli, moment):
    found = cli("status", "--json").json
    return found and found[0]["error"] is None and (found[0]["monitored_at"] or "") > moment


def now():
    return datetime.now(UTC).isoformat()


@pytest.mark.long
def test_serve_outlives_its_data_folder_and_the_user_s_prefect_server(
    cli, empty_workspace, start, life, winter, webhook, tmp_path
):
    shutil.copytree(empty_workspace, ".wheeltap")
    config = CONFIG.format(url=webhook.url).replace('"5s"', '"20s"')
    shared = 'data = "share/{asset}.csv"\ndetector = "zscore"\nretrain = "never"'
    Path("wheeltap.toml").write_text(config.replace('[assets.pump]\ndata = "feed.csv"', shared))
    elsewhere = Workspace(tmp_path / "prefect", create=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    variables = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}

    with prefect_server(elsewhere, port) as server:
        server.child.wait_until_ready()
        with Path("serve.log").open("w") as log:
            serve = start("serve", "--json", stderr=log, env=variables)
        lines = "".join(iter(lambda: serve.stdout.readline().replace("}\n", ""), ""))
        assert lines, Path("serve.log").read_text()
        console = json.loads(lines + "}")["console"]
        assert "No file or folder matches" in failures(webhook)[0]
        Path("staged").mkdir()
        winter.to_csv("staged/pump.csv")
        Path("staged").rename("share")
        eventually(lambda: monitored_after(cli, "2"))
        webhook.received.clear()
        Path("share").rename("staged")
        assert "No file or folder matches" in eventually(lambda: failures(webhook))[0]
        assert cli("status", "--json").json[0]["state"] == "failing"
        Path("staged").rename("share")
        eventually(partial(monitored_after, cli, now()))
        webhook.received.clear()

    eventually(lambda: "keeps trying" in Path("serve.log").read_text())
    eventually(lambda: any("Prefect server" in text for text in failures(webhook)))
    time.sleep(30)
    assert (serve.poll(), "pump" in httpx.get(console).text) == (None, True)
    assert len(failures(webhook)) <= 2
    with prefect_server(elsewhere, port):
        eventually(partial(monitored_after, cli, now()))
        serve.terminate()
        assert serve.wait(120) == 0
        planned = httpx.post(f"{variables['PREFECT_API_URL']}/deployments/filter", json={}).json()
        assert [one["paused"] for one in planned] == [True, True]
    assert serve.stdout.read() == ""
    assert "Traceback" not in Path("serve.log").read_text()


@pytest.mark.long
def test_serve_starts_its_own_prefect_server_again(cli, empty_workspace, start, winter, webhook):
    shutil.copytree(empty_workspace, ".wheeltap")
    config = CONFIG.format(url=webhook.url).replace('"5s"', '"20s"')
    Path("wheeltap.toml").write_text(f'detector = "zscore"\n{config}')
    winter.to_csv("feed.csv")
    with Path("serve.log").open("w") as log:
        serve = start("serve", stderr=log)
    assert "Watching" in serve.stdout.readline()
    children = psutil.Process(serve.pid).children()
    next(one for one in children if "prefect_host" in " ".join(one.cmdline())).kill()
    eventually(lambda: any("Prefect server stopped" in text for text in failures(webhook)))
    eventually(partial(monitored_after, cli, now()))
    serve.send_signal(signal.SIGINT)
    assert serve.wait(120) == 0
    assert "Traceback" not in Path("serve.log").read_text()
