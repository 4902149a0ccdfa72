"""Real mail servers and webhooks on loopback, which refuse, hang and recover."""

import asyncio
import email
import email.policy
import socket
import ssl
import threading
import time
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from itertools import count
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa
from aiosmtpd.controller import Controller
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from receiver import receiver

from wheeltap.infra.notifiers import DeliveryError, Destination, routing, webhooks
from wheeltap.infra.store import alarms, assets, tables
from wheeltap.infra.workspace import Workspace
from wheeltap.models.alarms.episodes import Alarm
from wheeltap.services.doctor.outbox_checks import check_outbox
from wheeltap.services.failed_runs import report_failed_start
from wheeltap.services.notifications import delivery, messages
from wheeltap.services.notifications.periodic import finish_round
from wheeltap.settings.config import Config
from wheeltap.settings.notify import Notify

TIME = pd.Timestamp("2024-06-01 10:00")


class Mailboxes:
    """A mail server's handler. It gives an address the answer in `answers`, or hangs for None."""

    def __init__(self):
        self.answers = {}
        self.boxes = defaultdict(list)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if (answer := self.answers.get(address, "250 OK")) is None:
            await asyncio.sleep(3_600)
        if answer == "250 OK":
            envelope.rcpt_tos.append(address)
        return answer

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        for address in envelope.rcpt_tos:
            self.boxes[address].append(mail)
        return "250 OK"

    def ids(self, name):
        return [str(mail["X-Wheeltap-Id"]) for mail in self.boxes[f"{name}@example.com"]]


@pytest.fixture
def mail():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    boxes = Mailboxes()
    server = Controller(boxes, "127.0.0.1", port, server_hostname="localhost", ready_timeout=60)
    server.start()
    boxes.url = f"mailto://127.0.0.1:{port}?from=wheeltap@example.com&cto=2"
    yield boxes
    server.stop()


@pytest.fixture
def other():
    with receiver() as server:
        yield server


class Site:
    """A workspace whose runs raise alarms and deliver them, with no model behind them."""

    def __init__(self, root):
        self.workspace = Workspace(root, create=True)
        self.keys = count()
        self.notify = Notify()

    def tell(self, **settings):
        self.notify = Notify.parse({"remind": "never", **settings})

    def alarm(self, asset="pump", kind="anomaly", sensor="oil"):
        alarm = Alarm(str(next(self.keys)), kind, TIME, TIME, TIME, True, 9.0, sensor)
        with self.workspace.store.writing() as transaction:
            assets.update(transaction, asset, champion=1)
            (record,) = alarms.save(transaction, asset, [alarm])
            delivery.queue(transaction, self.notify, message := messages.alarm_raised(record))
        return message["id"]

    def run(self, later=timedelta(minutes=5), **options):
        """Deliver as a run does, after moving the outbox's times back."""
        table = tables.outbox
        with self.workspace.store.writing() as transaction:
            for row in transaction.sql.execute(sa.select(table)).mappings().all():
                times = {k: v - later for k, v in row.items() if isinstance(v, datetime)}
                transaction.sql.execute(table.update().where(table.c.id == row["id"]).values(times))
        return delivery.deliver(self.workspace, self.notify, **options)

    def findings(self):
        with self.workspace.store.reading() as transaction:
            return [one.message for one in check_outbox(transaction, self.notify)]


@pytest.fixture
def site(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(webhooks, "TIMEOUT", 2)
    return Site(tmp_path / ".wheeltap")


def ids(posts):
    return [post["id"] for post in posts]


def test_the_good_get_each_alarm_in_its_run_and_the_others_once_they_recover(
    site, mail, webhook, other
):
    site.tell(
        webhooks=[other.url, webhook.url],
        apprise=[f"{mail.url}&to=bo@example.com", f"{mail.url}&to=bo@example.com,ana@example.com"],
    )
    refusing = 503, "451 Try later"
    raised = []
    for status, answer in [refusing, refusing, (None, None), refusing, (404, "550 Unknown")]:
        other.status = status
        mail.answers["bo@example.com"] = answer
        raised.append(site.alarm())
        assert site.run() == 3 * len(raised)
        assert ids(webhook.received) == mail.ids("ana") == raised
    assert len(site.findings()) == 3
    other.status = 200
    mail.answers.clear()
    raised.append(site.alarm())
    assert [site.run(), site.run()] == [0, 0]
    assert ids(webhook.received) == mail.ids("ana") == raised
    assert (other.received[0]["id"], sorted(ids(other.received))) == (raised[-1], sorted(raised))
    assert Counter(mail.ids("bo")) == dict.fromkeys(raised, 2), "once for each of its URLs"
    assert site.findings() == []


@pytest.mark.long
def test_monitor_tells_the_good_at_once_and_the_others_when_they_are_back(
    cli, workspace, training, exports, mail, webhook, other
):
    assert cli(*training).code == 0
    Path("wheeltap.toml").write_text(
        f"[notify]\nwebhooks = ['{other.url}', '{webhook.url}']\n"
        f"apprise = '{mail.url}&to=bo@example.com,ana@example.com'"
    )
    other.status = None
    mail.answers["bo@example.com"] = "451 Try later"

    def monitor():
        return cli("monitor", exports / "latest.csv", "--json").json["assets"][0]

    first = monitor()
    raised = ids(webhook.received)
    assert len(raised) == len(first["alarms"]) > 0
    assert (mail.ids("ana"), first["undelivered"], len(other.calls)) == (raised, 2 * len(raised), 1)
    other.status = 503
    assert monitor()["undelivered"] == first["undelivered"]
    other.status = 200
    mail.answers.clear()
    assert [monitor()["undelivered"] for _ in range(2)] == [0, 0]
    everyone = ids(webhook.received), ids(other.received), mail.ids("ana"), mail.ids("bo")
    assert list(map(sorted, everyone)) == [sorted(raised)] * 4


@pytest.mark.parametrize(
    "recipients", ["to={bad},{good}", "to={good}&cc={bad}", "to={bad}&bcc={good}"]
)
def test_a_bad_address_costs_a_good_one_no_repeat(site, mail, recipients):
    named = recipients.format(bad="a@example.com", good="good@example.com")
    site.tell(apprise=f"{mail.url}&{named}")
    mail.answers["a@example.com"] = "550 Unknown"
    raised = []
    for _ in range(5):
        raised.append(site.alarm())
        site.run()
        assert mail.ids("good") == raised
    (found,) = site.findings()
    assert " of 2, the mail server answered 550" in found
    site.tell(apprise=f"{mail.url}&{named.replace('a@', 'ana@')}")
    assert (site.run(), mail.ids("good"), mail.ids("ana")) == (0, raised, raised)


def test_an_address_that_hangs_does_not_keep_the_next_from_its_mail(site, mail):
    site.tell(apprise=f"{mail.url}&to=a@example.com,good@example.com")
    mail.answers["a@example.com"] = None
    raised = [site.alarm(), site.alarm()]
    assert (site.run(), mail.ids("good")) == (2, raised)


def test_a_destination_that_hangs_delays_no_other(site, webhook, other, monkeypatch):
    monkeypatch.setattr(webhooks, "TIMEOUT", 600)
    site.tell(webhooks=[other.url, webhook.url])
    other.status = None
    site.alarm()
    run = threading.Thread(target=site.run)
    run.start()
    deadline = time.monotonic() + 30
    while not (webhook.received and other.calls) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert (len(webhook.received), run.is_alive()) == (1, True)
    other.ended.set()
    run.join()


def test_a_fleet_waits_for_a_destination_that_hangs_twice_and_not_for_each_asset(
    site, webhook, other, monkeypatch
):
    # The limit of a whole call, which also ends an answer that trickles in.
    monkeypatch.setattr(webhooks, "TIMEOUT", 600)
    monkeypatch.setattr(routing, "LONGEST_CALL", 2)
    site.tell(webhooks=[other.url, webhook.url])
    other.status = None
    names = list("abcdef")
    for number, name in enumerate(names, start=1):
        site.alarm(name)
        site.run(timedelta(0), retry=False, hold=True)
        assert len(webhook.received) == number
    assert finish_round(site.workspace, Config(notify=site.notify), names) == 6
    assert len(other.calls) == 2


@pytest.mark.parametrize(
    ("status", "step", "runs", "tries"),
    [(302, timedelta(minutes=5), 30, 3), (503, timedelta(hours=12), 20, 14)],
)
def test_tries_are_bounded_and_what_is_given_up_is_shown(
    cli, site, webhook, status, step, runs, tries
):
    site.tell(webhooks=webhook.url)
    webhook.status = status
    with site.workspace.store.writing() as transaction:
        assets.update(transaction, "fan", champion=1)
    raised = site.alarm()
    assert [site.run(step) for _ in range(runs)][-1] == 0
    assert ids(webhook.calls) == [raised] * tries
    Path("wheeltap.toml").write_text(f"[notify]\nwebhooks = '{webhook.url}'")
    said = cli("doctor").out
    assert "1 given up for [notify], webhooks no. 1" in said
    assert "pump: oil is abnormal" in said
    counts = {one["asset"]: one["notifications_given_up"] for one in cli("status", "--json").json}
    assert counts == {"pump": 1, "fan": 0}
    assert "about 'pump' were given up" in cli("status").out
    site.run(timedelta(days=7))
    assert site.findings() == []


def test_pauses_grow_and_end_when_the_destination_takes_a_message(site, webhook):
    site.tell(webhooks=webhook.url)
    webhook.status = 500
    first = site.alarm()
    for _ in range(40):
        site.run()
    # Six runs in a row, and then after about one, two and three hours.
    assert len(webhook.calls) == 9
    webhook.status = 200
    assert site.run() == 1
    second = site.alarm()
    assert (site.run(), ids(webhook.received)) == (0, [second, first])


@pytest.mark.parametrize("store", ["sqlite", "postgres"])
def test_a_corrected_url_gets_what_waited_and_nobody_gets_it_twice(
    site, webhook, other, store, request, monkeypatch
):
    if store == "postgres":
        monkeypatch.setenv("WHEELTAP_DATABASE_URL", request.getfixturevalue(store).url(store))
    with receiver() as wrong:
        wrong.status = 404
        site.tell(webhooks=[wrong.url, other.url])
        raised = site.alarm()
        assert site.run() == 1
    site.tell()
    assert site.run() == 0
    (found,) = site.findings()
    assert found.startswith("1 undelivered for a destination that has left the config")
    site.tell(webhooks=[webhook.url, other.url])
    assert [site.run(), site.run()] == [0, 0]
    assert ids(webhook.received) == ids(other.received) == [raised]
    assert site.findings() == []


def test_a_run_with_another_config_takes_nothing_from_the_first(site, webhook, other):
    webhook.status = 503
    site.tell(webhooks=webhook.url)
    raised = site.alarm()
    site.run()
    site.tell(webhooks=other.url)
    site.run()
    webhook.status = 200
    site.tell(webhooks=webhook.url)
    assert (site.run(), ids(webhook.received)) == (0, [raised])


def test_what_an_earlier_release_queued_goes_out_however_often_it_failed(site, webhook):
    site.tell(webhooks=webhook.url)
    key = Destination("webhook", webhook.url).key
    old = [messages.run_failed(name, "monitoring", "No file.") for name in "abcde"]
    with site.workspace.store.writing() as transaction:
        rows = [{"message": one, "attempts": 900 * n} for n, one in enumerate(old)]
        insert = tables.outbox.insert().values(destination=key, queued_at=datetime(2024, 1, 1))
        transaction.sql.execute(insert, rows)
    assert (site.run(), webhook.received) == (0, old)


def test_sixty_silent_assets_are_one_message_and_a_fault_among_them_does_not_wait(site, webhook):
    site.tell(webhooks=webhook.url)
    names = [f"pump {number}" for number in range(60)]
    leak = site.alarm("fan")
    for name in names:
        site.alarm(name, "silence", None)
        delivery.deliver(site.workspace, site.notify, retry=False, hold=True)
    assert ids(webhook.received) == [leak]
    webhook.status = 503
    assert finish_round(site.workspace, Config(notify=site.notify), names) == 1
    webhook.status = 200
    assert site.run() == 0
    _, refused, flood = webhook.calls
    assert refused == flood
    assert (flood["event"], flood["assets"], len(flood["alarms"])) == ("alarms", names, 60)
    assert [part["alarm"]["asset"] for part in flood["messages"]] == names


def test_assets_that_go_blind_together_are_one_message():
    parts = [messages.blind(name, {"unread": "A file cannot be read."}) for name in "abcd"]
    assert {messages.cause_of(part) for part in parts} == {"blind"}
    flood = messages.flood(parts)
    assert (flood["event"], flood["assets"]) == ("blind", list("abcd"))
    assert flood["title"] == "Wheeltap: 4 assets are not fully watched"


@pytest.mark.parametrize(("failing", "sent"), [(3, 3), (4, 1)])
def test_many_runs_that_fail_together_are_one_message(site, webhook, failing, sent):
    names = list("abcd")[:failing]
    for name in names:
        site.alarm(name)
    site.tell(webhooks=webhook.url)
    for _ in range(2):
        report_failed_start(site.workspace, site.notify, names, "monitoring", OSError("No share"))
    assert ["No share" in one["text"] for one in webhook.received] == [True] * sent


def test_a_message_is_cut_to_the_service_s_limit_and_its_text_stays_text(webhook):
    url = webhook.url.replace("http", "mmost")
    text = "[oil](http://example.com) @channel *hot*"
    message = messages.test_message("info") | {"title": "a_1", "text": text}
    Destination("apprise", url).send(message)
    for option in ("", "?overflow=upstream"):
        Destination("apprise", url + option).send(message | {"text": "x" * 5_000})
    escaped, cut, whole = (one["text"] for one in webhook.received)
    assert escaped == "a\\_1\r\n\\[oil\\](http://example.com) @\u200bchannel \\*hot\\*"
    assert (len(cut), len(whole)) == (4_000, 5_006)


def own_certificate(path):
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=Depot")
    now = datetime.now(UTC)
    day = timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    hosts = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    certificate = builder.add_extension(hosts, critical=False).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + secret)
    return path


@pytest.mark.parametrize(
    ("kind", "scheme", "variable"),
    [("webhook", "https", "SSL_CERT_FILE"), ("apprise", "jsons", "REQUESTS_CA_BUNDLE")],
)
def test_an_unknown_authority_is_named_with_a_remedy_that_works(
    webhook, tmp_path, monkeypatch, kind, scheme, variable
):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path := own_certificate(tmp_path / "depot.pem"))
    webhook.socket = context.wrap_socket(webhook.socket, server_side=True)
    destination = Destination(kind, webhook.url.replace("http", scheme))
    with pytest.raises(DeliveryError, match=f"not trusted.*{variable}"):
        destination.send(messages.test_message("info"))
    monkeypatch.setenv(variable, str(path))
    destination.send(messages.test_message("info"))
    assert len(webhook.received) == 1
