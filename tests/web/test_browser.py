"""The console and the reports, as a person uses them."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser(unavailable, depot):
    # The workspace comes first: Prefect cannot run flows inside Playwright's event loop.
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        unavailable("needs chromium on the PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def page(browser):
    """Fails the test on any error in the browser, and on any request that leaves the product."""
    context = browser.new_context(viewport={"width": 1200, "height": 800})
    context.set_default_timeout(120_000)
    page, errors, requests = context.new_page(), [], []
    page.on("console", lambda said: said.type == "error" and errors.append(said.text))
    page.on("pageerror", errors.append)
    page.on("request", lambda request: requests.append(request.url))
    page.errors = errors
    yield page
    context.close()
    assert not errors
    assert requests
    assert all(url.startswith(("http://127.0.0.1:", "file:", "data:")) for url in requests)


def drawn(page):
    """All the text in the plots, once they are there. Nothing in a name may have run."""
    page.wait_for_selector("body[data-drawn]")
    assert page.evaluate("window.hit") is None
    assert page.locator("main img, main i, .plot text a, .plot tspan[style*=italic]").count() == 0
    return page.locator(".plot svg text").all_text_contents()


def test_from_the_fleet_to_a_verdict_and_a_rollback(stocked, serve, page, cli, texts):
    page.goto(serve(stocked).console.url)
    page.get_by_role("row").filter(has_text="pump 1").get_by_text(texts.sensor).click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Alarm 1 on pump 1")
    assert "Threshold" in drawn(page)
    expect(page.locator("figcaption").first).to_contain_text(texts.sensor)

    page.get_by_label("Note").fill(texts.note)
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("The verdict is recorded")
    expect(page.get_by_text(texts.note)).to_be_visible()
    drawn(page)

    page.get_by_role("link", name="Version 2").click()
    page.get_by_label("Why roll back").fill(texts.note)
    page.get_by_role("button", name="Roll back to version 1").click()
    expect(page.get_by_role("status")).to_contain_text("Rolled back")
    expect(page.get_by_text(texts.note)).to_be_visible()

    alarm = cli("alarms", "show", 1, "--json").json
    assert (alarm["verdict"], alarm["note"]) == ("fault", texts.note)
    versions = cli("models", "list", "--asset", "pump 1", "--json").json
    assert [one["version"] for one in versions if one["role"] == "champion"] == [1]


def test_enter_on_a_tick_box_acknowledges_nothing(stocked, serve, page):
    client = serve(stocked)
    page.goto(client.console.url + "/alarms")
    page.get_by_label("Alarm 1", exact=True).check()
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Shelve").click()
    expect(page.get_by_role("status")).to_contain_text("Shelved")
    assert client.get("/api/alarms/1").json()["acknowledged_at"] is None


def click_the_finding(page):
    dot = page.locator("#heatmap svg text").filter(has_text="●").first
    dot.scroll_into_view_if_needed()
    box = dot.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    told = page.locator("#heatmap .hovertext").text_content()
    page.mouse.down()
    page.mouse.up()
    return told


def test_a_cell_of_the_heatmap_leads_to_its_history(stocked, serve, page, texts):
    page.goto(serve(stocked).console.url + "/events")
    assert texts.unit in drawn(page)
    assert texts.unit + texts.code in click_the_finding(page)
    expect(page.get_by_role("heading", level=1)).to_have_text(f"{texts.unit} · {texts.code}")
    assert "Finding" in drawn(page)


def test_reports_work_from_a_file_and_show_names_as_text(stocked, page, cli, tmp_path, texts):
    assert cli("report", "--out", "{asset}.html").code == 0
    page.goto((tmp_path / "pump 1.html").as_uri())
    words = drawn(page)
    for name in (texts.sensor, texts.other):
        # In the heatmap, the autocorrelation's legend and the dependency graph.
        assert sum(word.startswith(name[:15]) for word in words) >= 3
        expect(page.get_by_role("cell", name=name, exact=True)).to_be_visible()
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")

    page.set_viewport_size({"width": 1200, "height": 800})
    page.goto((tmp_path / "events.trams.html").as_uri())
    drawn(page)
    page.get_by_role("combobox").select_option(index=3)
    expect(page.locator("#drill .plot")).not_to_have_attribute(
        "aria-label", f"Events of {texts.code} on {texts.unit}, by period"
    )
    click_the_finding(page)
    expect(page.locator("#drill .plot")).to_have_attribute(
        "aria-label", f"Events of {texts.code} on {texts.unit}, by period"
    )


def test_a_form_on_another_site_is_refused(stocked, serve, page, tmp_path):
    client = serve(stocked)
    form = f'<form method=post action="{client.console.url}/alarms"><input name=alarm value=1>'
    (tmp_path / "other.html").write_text(form + "<button name=act value=verdict:false>Win</button>")
    page.goto((tmp_path / "other.html").as_uri())
    page.get_by_role("button").click()
    expect(page.get_by_role("alert")).to_contain_text("A page on another site")
    assert client.get("/api/alarms/1").json()["verdict"] is None
    assert "403" in page.errors.pop()
