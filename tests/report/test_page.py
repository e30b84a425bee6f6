import pytest
from browsing import drag, opened, selected, settled, visit_every_tab
from made_up_catalog import FORMULA, MARKUP, made_up_events, read_csv, with_catalog

from quakesieve.project.job import Job
from quakesieve.stages import report


@pytest.fixture
def report_of(project, tmp_path):
    def write(events):
        layout = with_catalog(project, tmp_path, events)
        report.run(Job.of_finished(layout))
        return layout.report

    return write


def test_filters_download_and_clicks(browser, report_of):
    events = made_up_events(60)
    with opened(browser, report_of(events).as_uri()) as page:
        assert page.inner_text("#selected") == "60 of 60 selected"
        largest, second = events.nlargest(2, "magnitude").itertuples()
        assert selected(page, "#least", str(largest.magnitude)) == 1
        selected(page, "#least", str(second.magnitude))
        assert selected(page, "#most", str(second.magnitude)) == 1
        box = page.locator("#timeline .scatterlayer .point").first.bounding_box()
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=100)
        page.wait_for_selector(f"#details dd:text-is('{second.event_id}')")

        page.click("button[type=reset]")
        assert selected(page) == 60
        assert selected(page, "#start", "2020-09-13 12:56:40") == 30
        assert selected(page, "#detector", "backprojection") == 20
        assert selected(page, "#probability", "0.998") == 10
        assert selected(page, "#probability", "") == 20
        assert selected(page, "#rate", "1e-50") == 10
        with page.expect_download() as download:
            page.click("#download")
        rows = read_csv(download.value.path())

        visit_every_tab(page)
        assert MARKUP in page.text_content("#health") and "<b>P is 2 s late.</b>" in page.text_content("#health")
        buttons = page.locator(".modebar-btn").evaluate_all("all => all.map(button => button.dataset.title)")
        assert buttons and all("Download plot" in title for title in buttons)
    expected = events[30:].query("detector != 'matched_filter' and false_alarms_per_day < 0.1")
    assert rows.event_id.tolist() == expected.event_id.tolist()
    assert rows.magnitude.tolist() == expected.magnitude.tolist()
    assert (rows.time[0], rows.template_id[0]) == ("2020-09-13T12:56:40.000Z", f"'{FORMULA}")


def test_every_event_of_a_small_catalog_has_its_waveforms(browser, project):
    with opened(browser, (project.folder / "results/report.html").as_uri()) as page:
        ids = read_csv(project.folder / "results/catalog.csv").event_id
        assert sorted(page.evaluate("Object.keys(DATA.details)")) == sorted(ids)
        page.keyboard.press("n")
        assert settled(page).locator("#section path.js-line").count() >= 12


@pytest.mark.parametrize("count", [0, 1])
def test_no_event_or_one(browser, report_of, count):
    with opened(browser, report_of(made_up_events(count)).as_uri()) as page:
        assert page.inner_text("#selected") == f"{count} of {count} selected"
        assert (page.inner_text("#event-name") == "No event was found") == (count == 0)
        visit_every_tab(page)


def test_a_huge_catalog_is_aggregated_and_its_sample_is_not_passed_off_as_whole(browser, report_of):
    events = made_up_events(300_000)
    path = report_of(events)
    assert path.stat().st_size < 30e6
    with opened(browser, path.as_uri()) as page:
        assert selected(page) == len(events) and page.locator(".point").count() < 10_000
        drag(page, "#timeline", (0.3, 0.5), (0.6, 0.5))
        page.wait_for_selector("#selected:text-matches('^About')")
        assert selected(page) == pytest.approx(0.3 * 1.05 * len(events), rel=0.05)
        page.click("#download")
        page.wait_for_selector("#status:text-matches('only a sample')")
        page.click("button[type=reset]")
        assert selected(page, "#least", "3") == (events.magnitude >= 3).sum()
