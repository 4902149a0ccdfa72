import pytest

from wheeltap.errors import InputError
from wheeltap.infra.workspace.sessions import Sessions
from wheeltap.web.guard import Guard, token_for

TOKEN = "correct-horse-battery"
VERDICT = {"verdict": "false"}


def test_without_a_token_only_this_machines_own_pages_get_through(stocked, serve):
    client = serve(stocked)
    own, port = client.console.url, client.base_url.port
    for host in ("depot.example", f"127.0.0.1.example:{port}", "localhost.example", "["):
        assert client.get("/api/assets", headers={"Host": host}).status_code == 403
    assert client.get("/api/assets", headers={"Host": f"localhost:{port}"}).status_code == 200
    for headers in (
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": f"http://127.0.0.1:{port - 1}"},
        {"Origin": own + ".other.example"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert (
            client.post("/api/alarms/1/verdict", json=VERDICT, headers=headers).status_code == 403
        )
        assert client.post("/api/assets/pump 1/rollback", headers=headers).status_code == 403
    assert client.get("/api/alarms/1").json()["verdict"] is None
    assert client.post("/api/alarms/1/verdict", json=VERDICT, headers={"Origin": own}).is_success
    assert client.post("/api/alarms/1/note", json={"note": "x" * 200_000}).status_code == 413


def test_with_a_token_every_route_asks_for_it(stocked, serve):
    client = serve(stocked, TOKEN)
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    routes = client.get("/api/openapi.json", headers=bearer).json()["paths"]
    assert len(routes) > 10
    for route, methods in routes.items():
        path, method = route.format(asset="pump 1", number=1, fleet="trams"), next(iter(methods))
        for wrong in ({}, {"Authorization": f"Bearer {TOKEN}x"}, {"Authorization": b"Bearer \xe9"}):
            expected = 200 if route == "/api/health" else 401
            assert client.request(method, path, headers=wrong).status_code == expected
    for path in ("/", "/alarms/1", "/assets/pump%201/report", "/events/trams"):
        assert client.get(path).headers["location"].startswith("/login")
    assert client.get("/api/assets", headers=bearer | {"Host": "depot.example"}).is_success


def test_signing_in_puts_a_name_to_verdicts(stocked, serve):
    client = serve(stocked, TOKEN)
    assert client.post("/login", data={"token": "wrong", "name": "Ana"}).status_code == 401
    for name in ("", "   ", "\u200b"):
        assert "Give your name" in client.post("/login", data={"token": TOKEN, "name": name}).text
    assert not client.cookies
    signed = client.post("/login", data={"token": TOKEN, "name": "Ána|B", "back": "//x.example"})
    assert signed.headers["location"] == "/"
    assert "httponly" in signed.headers["set-cookie"].lower()
    assert TOKEN not in signed.headers["set-cookie"]
    assert client.post("/api/alarms/1/verdict", json=VERDICT).json()["verdict_by"] == "Ána|B"
    elsewhere = {"Origin": "https://other.example"}
    assert client.post("/api/alarms/1/verdict", json=VERDICT, headers=elsewhere).status_code == 403
    own = client.cookies["wheeltap_session"]
    sessions = Sessions(stocked, 60)
    of_another_token = Guard("another-token-entirely", sessions).sign_in("Ana")
    colleague = {"Cookie": f"wheeltap_session={Guard(TOKEN, sessions).sign_in('Bo')}"}
    client.post("/logout")
    assert client.get("/api/assets").status_code == 401
    assert client.get("/api/assets", headers=colleague).status_code == 200
    for forged in (own, own.replace("B", "C"), of_another_token, "||"):
        cookie = {"Cookie": f"wheeltap_session={forged}"}
        assert client.get("/api/assets", headers=cookie).status_code == 401


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.7", "depot.example"])
def test_any_address_but_loopback_needs_a_long_token(host, monkeypatch):
    monkeypatch.delenv("WHEELTAP_CONSOLE_TOKEN", raising=False)
    assert token_for("127.0.0.1") is token_for("::1") is token_for("localhost") is None
    with pytest.raises(InputError, match="needs a token"):
        token_for(host)
    monkeypatch.setenv("WHEELTAP_CONSOLE_TOKEN", "short")
    with pytest.raises(InputError, match="too short"):
        token_for(host)
    monkeypatch.setenv("WHEELTAP_CONSOLE_TOKEN", TOKEN)
    assert token_for(host) == TOKEN


def test_a_port_in_use_is_named(stocked, serve, cli):
    ran = cli("console", "--port", serve(stocked).base_url.port)
    assert ran.code == 2
    assert "--port" in ran.err
