import io
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import obspy
import pytest
from browsing import drag, opened, selected, served, settled, visit_every_tab
from made_up_catalog import FORMULA, MARKUP, made_up_events, read_csv, with_catalog
from PIL import Image


def open_id(page):
    return settled(page).inner_text("#details dd")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    return open_id(page)


def test_an_event_that_is_rejected_leaves_the_catalog_at_the_next_run(browser, quakesieve, project, tmp_path):
    folder = shutil.copytree(project.folder, tmp_path / "project")
    before = read_csv(folder / "results/catalog.csv")
    least = round(before.magnitude.median(), 2)
    kept = before[before.magnitude >= least]
    with served(folder) as address, opened(browser, address) as page:
        assert selected(page, "#least", str(least)) == len(kept) < len(before)
        page.check("#ellipses")
        settled(page).click("[data-mode=drawline]")
        drag(settled(page), "#map", (0.02, 0.5), (0.98, 0.5))
        page.wait_for_selector("#profile-note:text-matches('of the line')")
        selected(page, "#width", "500")
        assert page.inner_text("#profile-note").startswith(f"{len(kept)} events within 250 km")

        doubtful = press(page, "n")
        assert kept.set_index("event_id").probability[doubtful] == kept.probability.min()
        assert page.locator("#section path.js-line").count() >= 12 and page.locator("#evidence li").count() >= 3
        blast = press(page, "r")
        press(page, "b", "t")
        page.keyboard.type(FORMULA + MARKUP)
        mistaken = press(page, "Enter", "a")
        assert press(page, "r", "u") == mistaken
        selected(page, "#low", "3")
        visit_every_tab(page)
        assert selected(page, "#review", "accepted") == 1
        with page.expect_download() as download:
            page.click("#quakeml")
        assert [event.event_type for event in obspy.read_events(download.value.path())] == ["explosion"]

    stores = [*folder.glob("work/detections/*"), *folder.glob("work/matches/*")]
    searched = {path: path.stat().st_mtime_ns for path in stores}
    assert quakesieve("run", folder).returncode == 0
    assert searched and all(path.stat().st_mtime_ns == stamp for path, stamp in searched.items())
    after = read_csv(folder / "results/catalog.csv").set_index("event_id")
    assert set(after.index) == set(before.event_id) - {doubtful}
    assert after.loc[blast, ["review", "label", "note"]].tolist() == ["accepted", "blast", f"'{FORMULA}{MARKUP}"]
    assert after.review[mistaken] == "" and doubtful not in set(read_csv(folder / "results/picks.csv").event_id)
    assert read_csv(folder / "results/other_signals.csv").set_index("event_id").kind[doubtful] == "rejected"
    assert [event.event_type for event in obspy.read_events(folder / "results/catalog.xml")].count("explosion") == 1

    with served(folder) as address, opened(browser, address) as page:
        assert selected(page) == len(before) - 1
        page.click("[data-tab=signals]")
        page.click("#signals td:has-text('You rejected it')")
        settled(page).keyboard.press("c")
        settled(page)
    assert read_csv(folder / "review.csv").event_id.tolist() == [blast]


def test_a_family_is_shown_and_decided_on_at_once(browser, project, tmp_path):
    folder = shutil.copytree(project.folder, tmp_path / "project")
    catalog = read_csv(folder / "results/catalog.csv")
    family = catalog.query("template_id != ''").template_id.mode()[0]
    members = catalog.event_id[catalog.template_id == family]
    with served(folder) as address, opened(browser, address) as page:
        assert selected(page, "#family", family) == len(members) > 2
        press(page, "n", "f")
        assert page.locator("#members .ytick").count() == len(members)
        press(page, "Shift+R")
        assert set(read_csv(folder / "review.csv").query("review == 'rejected'").event_id) == set(members)
        press(page, "u")
        assert read_csv(folder / "review.csv").empty


@pytest.mark.parametrize("count", [0, 1])
def test_no_event_or_one_and_tiles_where_they_are_asked_for(browser, project, tmp_path, count):
    asked, picture = [], io.BytesIO()
    Image.new("RGB", (256, 256)).save(picture, "png")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Referer"]))
            self.send_response(200)
            self.send_header("Access-Control-Allow-Origin", "*")
            self.end_headers()
            self.wfile.write(picture.getvalue())

    folder = with_catalog(project, tmp_path, made_up_events(count)).root
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        threading.Thread(target=tiles.serve_forever, daemon=True).start()
        host = f"http://127.0.0.1:{tiles.server_port}"
        with served(folder, f"--tiles={host}/{{z}}/{{x}}/{{y}}.png") as address, opened(browser, address, host) as page:
            assert selected(page) == count
            visit_every_tab(page)
        tiles.shutdown()
    # This tile holds 38°N, 22°E. Its server must not learn the token.
    assert ("/11/1149/790.png", address.rsplit("/", 2)[0] + "/") in asked
