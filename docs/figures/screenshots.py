"""The viewer, as the tutorial's reader sees it."""

import shutil
import threading

from scene import Scene

from quakesieve.api.view import Viewer


def screenshots(scene: Scene) -> dict[str, bytes]:
    from playwright.sync_api import sync_playwright

    viewer, pictures = Viewer(scene.job.layout.root, 0), {}
    threading.Thread(target=viewer.serve, daemon=True).start()
    member = scene.family[scene.family["detector"] == "matched_filter"].nlargest(1, "score")["event_id"].iloc[0]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 1010})
        page.goto(viewer.address)
        for name, tab in (("viewer", "map"), ("family", "family")):
            page.evaluate("([id, tab]) => inTurn(() => showEvent(id).then(() => showTab(tab)))", [member, tab])
            pictures[name] = page.screenshot()
    return pictures
