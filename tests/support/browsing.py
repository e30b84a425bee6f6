"""The report and the viewer in a headless browser."""

import shutil
import subprocess
from contextlib import contextmanager

import pytest
from shared_project import QUAKESIEVE


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=program, args=[rules])


@contextmanager
def served(folder, *options):
    """The address of ``quakesieve view``. The server is killed at the end, with no chance to save anything."""
    with subprocess.Popen([*QUAKESIEVE, "view", folder, "--port=0", *options], stdout=subprocess.PIPE) as server:
        try:
            yield server.stdout.readline().split()[1].decode()
        finally:
            server.kill()


@contextmanager
def opened(browser, address, *allowed):
    """The page, far from UTC. Leaving checks that it made no complaint, and no request of any other address."""
    page, complaints = browser.new_page(timezone_id="Asia/Tokyo", viewport={"width": 1440, "height": 1500}), []
    page.set_default_timeout(180_000)
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.message))
    page.on("dialog", lambda dialog: complaints.append(dialog.message) or dialog.dismiss())
    own = address, "data:", "blob:", *allowed
    page.on("request", lambda request: request.url.startswith(own) or complaints.append(request))
    page.goto(address)
    page.wait_for_selector("body[data-ready]")
    yield settled(page)
    settled(page).close()
    assert not complaints


def settled(page):
    """The page, once it has done all that was asked of it without an error."""
    page.wait_for_selector("body[data-busy='0']")
    assert not page.get_attribute("#status", "class"), page.inner_text("#status")
    return page


def selected(page, field=None, value=""):
    """How many events are selected once this filter has this value."""
    if field in ("#detector", "#review"):
        page.select_option(field, value)
    elif field:
        page.fill(field, value)
        page.press(field, "Enter")
    return int(settled(page).inner_text("#selected").removeprefix("About ").split()[0].replace(",", ""))


def drag(page, plot, start, end):
    """From one place to another, each as shares of the plot's width and height."""
    box = page.locator(f"{plot} .nsewdrag").first.bounding_box()
    places = [(box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end)]
    page.mouse.move(*places[0])
    page.mouse.down()
    page.mouse.move(*places[1], steps=4)
    page.mouse.up()


def visit_every_tab(page):
    for button in page.locator("#tabs button:visible").all():
        button.click()
        text = settled(page).inner_text("body")
        assert "NaN" not in text and "undefined" not in text
