"""Servers that are down, or that take a connection and never answer."""

import json
from pathlib import Path

import pytest

URLS = [
    ("PREFECT_API_URL", "http://ana:s3cret@{}/api"),
    ("MLFLOW_TRACKING_URI", "http://ana:s3cret@{}"),
    ("MLFLOW_TRACKING_URI", "postgresql+psycopg://ana:s3cret@{}/mlflow"),
    ("WHEELTAP_DATABASE_URL", "postgresql://ana:s3cret@{}/wheeltap"),
]


@pytest.fixture(params=["closed_port", pytest.param("silent_port", marks=pytest.mark.long)])
def place(request):
    return f"127.0.0.1:{request.getfixturevalue(request.param)}"


@pytest.mark.parametrize(("variable", "url"), URLS)
def test_the_server_and_its_setting_are_named(
    cli, copy, training, place, plain_error, monkeypatch, variable, url
):
    with monkeypatch.context() as patch:
        patch.setenv(variable, url.format(place))
        ran = cli(*training)
    said = plain_error(ran.code, ran.err)
    assert (place in said, variable in said) == (True, True), said
    assert len(cli("models", "list", "--json").json) == 1


@pytest.mark.parametrize(("variable", "url"), URLS[:2])
def test_a_run_that_cannot_start_is_a_failed_run(
    cli, copy, training, closed_port, webhook, monkeypatch, variable, url
):
    Path("wheeltap.toml").write_text(f"[notify]\nwebhooks = '{webhook.url}'\ndigest = 'never'")
    with monkeypatch.context() as patch:
        patch.setenv(variable, url.format(f"127.0.0.1:{closed_port}"))
        assert [cli("monitor", training[1]).code for _ in range(2)] == [1, 1]
    [message] = webhook.received
    assert message["title"].endswith("monitoring failed")
    assert "s3cret" not in json.dumps(message)
    assert variable in cli("status", "--json").out
    assert cli("monitor", training[1]).code == 0
    assert variable not in cli("status", "--json").out


def test_a_source_that_is_down_is_named_and_a_webhook_only_waits(cli, copy, place, plain_error):
    Path("wheeltap.toml").write_text(f"[notify]\nwebhooks = 'http://{place}/s3cret'")
    ran = cli("monitor", f"postgresql://ana:s3cret@{place}/plant", "--query", "readings")
    assert f"Cannot connect to postgresql://ana:***@{place}" in plain_error(ran.code, ran.err)
    assert "Could not notify" in ran.err
    found = json.loads(cli("doctor", "--json").out)["findings"]
    assert [one["subject"] for one in found if one["level"] != "ok"] == ["Outbox", "Assets"]
