import csv
from contextlib import contextmanager

import pytest

from quakesieve.report.page import render


@contextmanager
def opened(browser, results, folder):
    """The report in a browser far from UTC. Leaving checks that it made no complaint and no request."""
    path = folder / "report.html"
    path.write_text(render(results), "utf-8")
    page, complaints = browser.new_page(timezone_id="Asia/Tokyo", viewport={"width": 1400, "height": 1400}), []
    page.set_default_timeout(180_000)
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.message))
    page.on("dialog", lambda dialog: complaints.append(dialog.message) or dialog.dismiss())
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or complaints.append(request)
    )
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")
    yield page
    page.close()
    assert not complaints


def filtered(page, field, value, expected):
    (page.select_option if field == "#detector" else page.fill)(field, value)
    page.dispatch_event(field, "change")
    page.wait_for_selector(f"#selected:text-matches('^{expected:,} of')")


def test_filters_download_and_clicks(browser, results, tmp_path):
    run = results(60)
    events = run.events
    with opened(browser, run, tmp_path) as page:
        assert page.inner_text("#selected") == "60 of 60 selected"
        assert run.stations.station_id[1] in page.text_content("#dropped")
        assert run.health.evidence[0] in page.text_content("#health")
        assert page.locator("#section .scatterlayer path.js-line").count() >= 4

        largest = events.loc[events.magnitude.idxmax()]
        filtered(page, "#least", str(largest.magnitude), 1)
        box = page.locator("#timeline .scatterlayer .point").first.bounding_box()
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=100)
        page.wait_for_selector(f"#details dd:text-is('{largest.event_id}')")
        assert f"quakesieve plot DIR {largest.event_id}" in page.inner_text("#section-note")

        page.click("button[type=reset]")
        page.wait_for_selector("#selected:text-matches('^60 of')")
        filtered(page, "#start", "2020-09-13T12:56:40", 30)
        filtered(page, "#detector", "backprojection", 20)
        filtered(page, "#probability", "0.998", 10)
        filtered(page, "#probability", "", 20)
        filtered(page, "#rate", "1e-50", 10)
        with page.expect_download() as download:
            page.click("#download")
        with open(download.value.path(), newline="") as file:
            rows = list(csv.DictReader(file))
    expected = events[30:].query("detector != 'matched_filter' and false_alarms_per_day < 0.1")
    assert [row["event_id"] for row in rows] == expected.event_id.tolist()
    assert [float(row["magnitude"]) for row in rows] == expected.magnitude.tolist()
    assert rows[0]["time"] == "2020-09-13T12:56:40.000Z" and rows[0]["template_id"] == '\'=SUM(1,"2")'


@pytest.mark.parametrize("count", [0, 1])
def test_no_event_or_one(browser, results, tmp_path, count):
    with opened(browser, results(count), tmp_path) as page:
        assert page.inner_text("#selected") == f"{count} of {count} selected"
        assert "NaN" not in page.inner_text("body") and "undefined" not in page.inner_text("body")
        assert ("No event was found" in page.text_content("#section")) == (count == 0)


def test_a_huge_catalog_draws_a_bounded_number_of_points_and_more_on_zooming(browser, results, tmp_path):
    run = results(200_000)
    with opened(browser, run, tmp_path) as page:
        assert "2,000 largest of the 199,999" in page.inner_text("#map-note")
        assert page.locator(".point").count() < 10_000
        page.evaluate("Plotly.relayout('map', {'xaxis.range': [14, 20], 'yaxis.range': [-3, 3]}).then(() => 0)")
        page.wait_for_selector("#map-note:text-matches('^1 events? ha')")
        filtered(page, "#least", "3", int((run.events.magnitude >= 3).sum()))
