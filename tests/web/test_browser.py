"""The console and the reports, as a person uses them."""

import shutil
from contextlib import ExitStack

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
PHONE = {"width": 390, "height": 844}
TOKEN = "correct-horse-battery"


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


def double_click(page, name):
    page.get_by_role("button", name=name).hover()
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)


def test_from_the_fleet_to_a_verdict_and_a_rollback(stocked, serve, page, cli, texts):
    page.goto(serve(stocked).console.url)
    page.get_by_role("row").filter(has_text="pump 1").get_by_text(texts.sensor).first.click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Alarm 1 on pump 1")
    assert "Threshold" in drawn(page)
    expect(page.locator("figcaption").first).to_contain_text(texts.sensor)

    page.get_by_label("Note").fill(texts.note)
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("Alarm 1 is judged fault")
    expect(page.get_by_text(texts.note)).to_be_visible()
    drawn(page)

    page.get_by_role("link", name="Version 2").click()
    page.get_by_label("Why roll back").fill(texts.note)
    double_click(page, "Roll back to version 1")
    expect(page.get_by_role("status")).to_contain_text("Rolled back to version 1")
    expect(page.get_by_text(texts.note)).to_be_visible()

    page.set_viewport_size(PHONE)
    page.get_by_text("Promote…").click()
    box = page.get_by_role("button", name="Promote version 2").bounding_box()
    assert box["x"] + box["width"] <= PHONE["width"]
    assert page.locator(".scrolls").evaluate("part => part.scrollWidth <= part.clientWidth")
    page.go_back()
    page.go_back()
    drawn(page)
    assert page.evaluate("document.querySelector('.plot').offsetTop") < PHONE["height"]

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
    expect(page.get_by_role("status")).to_contain_text("Alarm 1 is shelved")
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


def tick(page, *numbers):
    for number in numbers:
        page.get_by_label(f"Alarm {number}", exact=True).check()


def ticked(page):
    return sorted(int(box.input_value()) for box in page.locator("[name=alarm]:checked").all())


def press(page, name):
    page.get_by_role("button", name=name).first.click()


@pytest.fixture
def visitor(browser):
    """Opens a browser of its own for each further person."""
    with ExitStack() as stack:

        def arrive(url, **options):
            page = stack.enter_context(browser.new_context(**options)).new_page()
            page.set_default_timeout(120_000)
            page.goto(url)
            return page

        yield arrive


@pytest.mark.parametrize("scripts", [True, False])
def test_after_back_and_reload_no_tick_sits_on_another_alarm(yard, serve, visitor, scripts):
    for day in (1, 2, 3):
        yard.raise_alarm(day)
    page = visitor(serve(yard).console.url + "/alarms", java_script_enabled=scripts)
    tick(page, 2, 3)
    page.locator('a[href="/alarms/1"]').click()
    page.wait_for_url("**/alarms/1")
    yard.raise_alarm(4)
    for move in (page.go_back, page.reload):
        move()
        expect(page.get_by_label("Alarm 4", exact=True)).not_to_be_checked()
        assert ticked(page) == ([2, 3] if scripts else [])
    tick(page, 2, 3)
    press(page, "False alarm")
    expect(page.get_by_role("status")).to_contain_text("Alarms 2 and 3 are judged false")
    assert yard.verdicts() == {2: "false", 3: "false"}
    press(page, "Undo")
    expect(page.get_by_role("status")).to_contain_text("Alarms 2 and 3 are as before")
    assert (yard.verdicts(), ticked(page)) == ({}, [])
    for move in (page.go_back, page.reload):
        move()
        expect(page.get_by_role("status")).to_have_count(0)


@pytest.mark.parametrize("scripts", [True, False])
def test_a_double_click_acts_once_and_can_be_undone(yard, serve, visitor, scripts):
    yard.raise_alarm()
    client = serve(yard)
    page = visitor(client.console.url + "/alarms/1", java_script_enabled=scripts)
    double_click(page, "Shelve")
    expect(page.get_by_role("status")).to_contain_text("Alarm 1 is shelved")
    assert len(client.get("/api/alarms/1").json()["history"]) == 1
    press(page, "Undo")
    expect(page.get_by_role("status")).to_contain_text("as before")
    assert client.get("/api/alarms/1").json()["waiting"]


def test_the_second_half_of_a_double_click_presses_nothing_on_the_next_page(yard, serve, page):
    yard.raise_alarm()
    client = serve(yard)
    page.goto(client.console.url + "/alarms/1")
    page.get_by_role("button", name="Acknowledge").hover()
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    page.get_by_label("Note").fill("seen")
    press(page, "Save note")
    expect(page.get_by_role("status")).to_contain_text("saved")
    assert [entry["action"] for entry in client.get("/api/alarms/1").json()["history"]] == ["noted"]


def sign_in(page, name):
    page.get_by_label("Your name").fill(name)
    page.get_by_label("Token").fill(TOKEN)
    press(page, "Sign in")


def test_of_two_people_neither_overwrites_what_the_other_did_unseen(yard, serve, visitor):
    for day in (1, 2):
        yard.raise_alarm(day)
    url = serve(yard, TOKEN).console.url
    ana, bo = visitor(url + "/alarms/1"), visitor(url + "/alarms?show=all")
    sign_in(ana, "Ana")
    sign_in(bo, "Bo")
    tick(bo, 1, 2)
    ana.get_by_label("Time of the repair").fill("2024-06-03T14:30")
    press(ana, "Repaired")
    expect(ana.get_by_text("Repaired at 2024-06-03 14:30")).to_be_visible()

    press(bo, "False alarm")
    expect(bo.get_by_role("alert")).to_contain_text("judged repaired by Ana")
    assert (yard.verdicts(), ticked(bo)) == ({1: "repaired"}, [2])
    tick(bo, 1)
    press(bo, "False alarm")
    expect(bo.get_by_role("status")).to_contain_text("Alarms 1 and 2 are judged false")

    ana.get_by_label("Note").fill("New seal")
    press(ana, "Save note")
    expect(ana.get_by_role("alert")).to_contain_text("judged false by Bo")
    expect(ana.get_by_label("Note")).to_have_value("New seal")
    press(ana, "Take the verdict back")
    expect(ana.get_by_text("Repaired at 2024-06-03 14:30")).to_be_visible()
    press(bo, "Undo")
    expect(bo.get_by_role("alert")).to_contain_text("Alarm 1 has changed")
    assert yard.verdicts() == {1: "repaired", 2: "false"}


def test_an_action_after_signing_out_is_not_dropped_in_silence(yard, serve, visitor):
    yard.raise_alarm()
    url = serve(yard, TOKEN).console.url
    page = visitor(url + "/alarms/1")
    sign_in(page, "Ana")
    page.get_by_label("Note").fill("Cracked")
    other_tab = page.context.new_page()
    other_tab.goto(url)
    press(other_tab, "Sign out")
    other_tab.wait_for_url("**/login")
    press(page, "Fault")
    expect(page.get_by_role("alert")).to_contain_text("that was not done")
    sign_in(page, "Ana")
    expect(page.get_by_role("alert")).to_contain_text("last action was not done")
    expect(page.get_by_label("Note")).to_have_value("Cracked")
    assert yard.verdicts() == {}


def test_ticks_last_through_the_pages_and_the_buttons_are_near_on_a_phone(yard, serve, page):
    for day in range(1, 53):
        yard.raise_alarm(day)
    page.set_viewport_size(PHONE)
    page.goto(serve(yard).console.url + "/alarms")
    tick(page, 30)
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    expect(page.get_by_label("Tick all")).to_be_focused()
    expect(page.get_by_label("Tick all")).to_be_in_viewport()
    page.get_by_role("link", name="Next").click()
    page.wait_for_url("**page=2")
    page.get_by_label("Tick all").check()
    expect(page.get_by_text("Ticked: 1, 2, 30 (1 not on this page)")).to_be_visible()
    press(page, "Fault")
    expect(page.get_by_role("status")).to_contain_text("Alarms 1, 2 and 30 are judged fault")
    expect(page.locator("tbody tr")).to_have_count(49)


def test_the_fleet_and_the_list_refresh_and_keep_the_focus_and_the_ticks(yard, serve, page):
    yard.raise_alarm()
    url = serve(yard).console.url
    page.clock.install()
    page.goto(url)
    link = page.get_by_role("link", name="fan", exact=True)
    link.focus()
    yard.raise_alarm(2, severity="critical")
    page.clock.fast_forward(61_000)
    expect(page.get_by_role("link", name="Open alarm 2")).to_be_visible()
    expect(link).to_be_focused()

    page.goto(url + "/alarms")
    tick(page, 1)
    yard.raise_alarm(3)
    page.clock.fast_forward(61_000)
    expect(page.get_by_text("3 waiting")).to_be_visible()
    assert ticked(page) == [1]
    expect(page.get_by_label("Alarm 1", exact=True)).to_be_focused()
