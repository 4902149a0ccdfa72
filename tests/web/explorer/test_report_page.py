"""The report in the console: its range, its failures, and its agreement with the other pages."""

import json
import re

from wheeltap.services import champions
from wheeltap.services.training.gathering import read_file
from wheeltap.settings.config import Config

REPORT = "/assets/a/report"


def score_traces(page):
    figure = json.loads(re.search(r'<script type="application/json">(.*?)</script>', page)[1])
    return {trace["name"]: trace for trace in figure["data"]}


def card(page, name):
    found = re.search(rf'(?s)<section class="card" id="{name}">.*?</section>', page)[0]
    return " ".join(re.sub("<[^>]+>", " ", found).split())


def test_it_leads_with_the_failed_component_and_the_alarm_that_caught_it(stocked, serve):
    page = serve(stocked).get(REPORT).text
    assert page.index('id="components"') < page.index('id="failures"') < page.index('id="score"')
    assert "Seal 1 of 1 caught 1 " in card(page, "components")
    assert re.search("Seal Burst .* Caught .* Alarm 1 on pressure", card(page, "failures"))
    assert re.findall("<figcaption>(\\w+)", page)[0] == "pressure"
    assert '<a href="/assets/a">Back to a</a>' in page


def test_a_failure_belongs_to_the_period_in_which_it_struck(stocked, serve):
    client = serve(stocked)
    whole = card(client.get(REPORT).text, "failures")
    # The alarm came days before this period, and its lead is still the whole of that.
    day = client.get(REPORT, params={"since": "2024-01-29", "until": "2024-01-29"}).text
    assert "2024-01-29 00:00 to 2024-01-29 23:50" in day
    assert card(day, "failures") == whole
    for period in ({"until": "2024-01-28"}, {"since": "2024-01-29T13:00"}):
        page = client.get(REPORT, params=period).text
        assert "no known failure, 0 false call-outs" in page
        assert "1 failure that struck outside this period (2024-01-29 12:00)" in page
        assert "cost 0 against 0" in page


def test_timeline_report_and_models_agree_on_failures_and_champions(stocked, serve, pumps, depot):
    asset = pumps.asset(
        stocked, data=str(depot.parent / "a.csv"), promotion="manual", **pumps.settings
    )
    pumps.train(asset, read_file(asset, "2024-01-24"))
    champions.promote(stocked, "a", 2, "ana", "It is better.", Config().notify)
    client = serve(stocked)
    timeline, report = (client.get(path).text for path in ("/assets/a", REPORT))
    for name in ("Failure window", "Failure", "New model"):
        assert score_traces(timeline)[name]["x"] == score_traces(report)[name]["x"]
    assert score_traces(timeline)["New model"]["text"] == ["Version 2 took over"]
    assert "Champion Version 2 Promoted Version 2 became champion (ana," in card(report, "model")

    stocked.registry.set_aliases("a", {"champion": 1})
    assert client.get("/api/assets/a/versions").json()["champion"] == 2
    told = card(client.get(REPORT).text, "model")
    assert "Champion Version 2. MLflow&#39;s alias was moved to version 1" in told
