"""The explorer and the plots over time, as a person uses them, far from the asset's time zone."""

import re
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.web.test_browser import browser, drawn, page  # noqa: F401
from wheeltap.services.marking import trail_of_marks

EXPLORE = "/assets/a/explore?sensor=pressure&since=2024-01-01T00:00&until=2024-02-10T00:00"


@pytest.fixture
def tab(page):  # noqa: F811
    page.devtools = page.context.new_cdp_session(page)
    page.devtools.send("Emulation.setTimezoneOverride", {"timezoneId": "America/Los_Angeles"})
    return page


def across(tab, start, end):
    """Two points on the first plot, at these shares of its width."""
    area = tab.locator(".plot .nsewdrag").first
    area.evaluate("area => area.scrollIntoView({block: 'center'})")
    box = area.bounding_box()
    return [{"x": box["x"] + share * box["width"], "y": box["y"] + 80} for share in (start, end)]


def drag(tab, start, end):
    first, last = across(tab, start, end)
    tab.mouse.move(**first)
    tab.mouse.down()
    tab.mouse.move(**last, steps=3)
    tab.mouse.up()


def line_of(tab, name="Reading"):
    """The first plot's line as it is drawn: its points in view, its mode and its axis's height."""
    return tab.locator(".js-plotly-plot").first.evaluate(
        """(plot, name) => {
          const [points] = plot.calcdata.filter((one) => one[0].trace.name === name);
          const [start, end] = plot._fullLayout.xaxis.range.map(plot._fullLayout.xaxis.r2l);
          const [low, high] = plot._fullLayout.yaxis.range;
          const x = points.map((point) => point.x).filter((x) => start <= x && x <= end);
          return {x, mode: points[0].trace.mode, height: high - low};
        }""",
        name,
    )


def period_of(tab):
    query = parse_qs(urlsplit(tab.url).query)
    return [pd.Timestamp(query[name][0]).tz_localize(None) for name in ("since", "until")]


def near(times, *wanted):
    gaps = [abs(pd.Timestamp(a) - pd.Timestamp(b)) for a, b in zip(times, wanted, strict=True)]
    return max(gaps) < pd.Timedelta(hours=3)


def test_zooming_loads_the_real_rows_and_back_and_reload_keep_the_view(stocked, serve, tab, pumps):
    tab.goto(serve(stocked).console.url + EXPLORE)
    drawn(tab)
    thinned = tab.locator(".sensor .note")
    expect(thinned).to_contain_text("Thinned: of 5,760 rows")
    whole = line_of(tab)
    assert pd.Timestamp(whole["x"][0], unit="ms") == pd.Timestamp("2024-01-01")

    drag(tab, 0.25, 0.3)
    expect(thinned).to_have_count(0)
    assert near(period_of(tab), "2024-01-11", "2024-01-13")
    zoomed = line_of(tab)
    assert len(zoomed["x"]) == len(pumps.rows().tz_localize(None).loc[slice(*period_of(tab))])
    assert zoomed["height"] < 0.8 * whole["height"]

    tab.go_back()
    expect(thinned).to_be_visible()
    tab.go_forward()
    expect(thinned).to_have_count(0)
    tab.reload()
    drawn(tab)
    assert line_of(tab) == zoomed

    tab.get_by_text("Choose sensors and range").click()
    tab.get_by_role("checkbox", name=pumps.odd_name).check()
    tab.get_by_role("checkbox", name="b", exact=True).check()
    tab.get_by_label("Plot against").select_option("speed")
    tab.get_by_role("button", name="Show").first.click()
    expect(tab.get_by_role("heading", level=2, name=pumps.odd_name)).to_be_visible()
    assert {"b", "Then", "Now"} <= set(drawn(tab))
    assert line_of(tab)["x"] == zoomed["x"]
    with tab.expect_download() as download:
        tab.get_by_role("link", name="Download these rows").click()
    assert len(pd.read_csv(download.value.path())) == len(zoomed["x"])


def test_a_range_is_marked_once_through_a_double_click_reload_and_back(stocked, serve, tab, texts):
    tab.goto(serve(stocked).console.url + EXPLORE)
    drawn(tab)
    address = tab.url
    tab.get_by_role("button", name="Drag to mark").click()
    drag(tab, 0.5, 0.6)
    expect(tab.get_by_label("Start", exact=True)).to_be_focused()
    typed = [tab.get_by_label(name, exact=True).input_value() for name in ("Start", "End")]
    assert near(typed, "2024-01-21", "2024-01-25")
    assert tab.url == address

    tab.get_by_role("radio", name="Maintenance").check()
    tab.get_by_label("Note").fill(texts.note)
    tab.get_by_role("button", name="Mark this range").dblclick(no_wait_after=True)
    marks = tab.locator(".marks li")
    expect(marks).to_have_count(1)
    expect(marks).to_contain_text(" to ".join(typed).replace("T", " "))
    expect(marks).to_contain_text(texts.note)
    assert "Marked: maintenance" in drawn(tab)
    tab.reload()
    tab.go_back()
    expect(marks).to_have_count(1)
    assert len(trail_of_marks(stocked, "a")) == 1

    other = tab.context.new_page()
    other.goto(address)
    tab.get_by_role("button", name="Undo").dblclick(no_wait_after=True)
    expect(tab.get_by_text("Every mark has been undone")).to_be_visible()
    other.get_by_role("button", name="Undo").click()
    expect(other.get_by_text("Every mark has been undone")).to_be_visible()
    assert len(trail_of_marks(stocked, "a")) == 2


def test_a_phone_zooms_by_a_swipe_and_by_buttons(stocked, serve, tab):
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.devtools.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    tab.goto(serve(stocked).console.url + EXPLORE)
    drawn(tab)
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    first, last = across(tab, 0.25, 0.75)
    for kind, points in (("touchStart", [first]), ("touchMove", [last]), ("touchEnd", [])):
        tab.devtools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    expect(tab.locator(".sensor .note")).to_have_count(0)
    assert near(period_of(tab), "2024-01-11", "2024-01-31")
    tab.get_by_label("Note").fill("Half typed")
    tab.get_by_role("link", name="Hour", exact=True).click()
    expect(tab.locator(".sensor h2")).to_contain_text(re.compile(" [67] readings"))
    expect(tab.get_by_label("Note")).to_have_value("Half typed")


@pytest.mark.long
def test_a_report_does_not_join_up_a_thinned_line_and_has_a_way_back(stocked, serve, tab):
    tab.goto(serve(stocked).console.url + "/assets/a/report")
    drawn(tab)
    whole = line_of(tab, "Score")
    drag(tab, 0.1, 0.15)
    zoomed = line_of(tab, "Score")
    assert ("lines" in whole["mode"], zoomed["mode"]) == (True, "markers")
    assert zoomed["height"] < whole["height"]
    tab.get_by_label("From", exact=True).fill("2024-01-29")
    tab.get_by_role("button", name="Report on these days").click()
    expect(tab.locator(".title")).to_contain_text("2024-01-29 00:00 to")
    tab.get_by_role("link", name="Back to a").click()
    expect(tab.get_by_role("link", name="Explore", exact=True)).to_be_visible()


def test_the_timeline_fetches_the_scores_that_it_left_out(stocked, serve, tab, pumps):
    pumps.monitor(pumps.asset(stocked), pumps.rows()[:"2024-01-12"].shift(40, freq="D"))
    tab.goto(serve(stocked).console.url + "/assets/a")
    drawn(tab)
    expect(tab.locator(".note")).to_contain_text("Thinned")
    tab.get_by_role("button", name="Zoom in").click()
    expect(tab.locator(".note")).to_contain_text("rows of this range are drawn")
    assert set(pd.Series(line_of(tab, "Score")["x"]).diff().dropna()) == {600_000}
