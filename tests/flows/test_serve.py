import json
import shutil
import signal
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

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
