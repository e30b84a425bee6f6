import base64
import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from made_up_catalog import FORMULA, made_up_events, read_csv, with_catalog

from quakesieve.catalog.detections import event_ids
from quakesieve.io.stores.parquet_tables import write_tables
from quakesieve.project.layout import Layout
from quakesieve.tables.events import CATALOG, CATALOG_PICKS
from quakesieve.viewer.latest import LatestCatalog
from quakesieve.viewer.routes import application

EVENTS = made_up_events(250)
IDS = EVENTS.event_id.tolist()


@pytest.fixture
def layout(project, tmp_path):
    return with_catalog(project, tmp_path, EVENTS)


def viewer(layout):
    app = application(LatestCatalog(layout), "token")

    def ask(name, **question):
        response = app.test_client().post(f"/token/{name}", json=question)
        assert response.status_code == 200, response.text
        return response.json

    ask.client = app.test_client()
    return ask


def decoded(column):
    values = np.frombuffer(base64.b64decode(column["bytes"]), column["kind"])
    return [column["labels"][code] for code in values] if "labels" in column else values


def test_only_its_own_page_with_the_token_is_answered(layout):
    client, decision = viewer(layout).client, {"id": IDS[0], "value": "rejected"}
    assert client.get("/token/", headers={"Host": "localhost:9999"}).status_code == 200
    for path, headers in [
        ("/decide", {}),
        ("/tokem/decide", {}),
        ("/token/decide", {"Host": "localhost.example"}),
        ("/token/decide", {"Origin": "http://localhost:1"}),
        ("/token/decide", {"Origin": "null"}),
    ]:
        assert client.post(path, json=decision, headers=headers).status_code == 403
    assert client.get("/token/../config.yaml").status_code == client.get("/token/config.yaml").status_code == 404
    assert not layout.review.exists()


@pytest.mark.parametrize(
    ("name", "question", "words"),
    [
        ("event", {"id": "nothing"}, "no event nothing"),
        ("event", {"id": IDS[0], "band": [9, 2]}, "lower to a higher"),
        ("page", {"sort": "colour"}, "no column colour"),
        ("decide", {"id": IDS[0], "value": "maybe"}, "accepted, rejected or empty"),
    ],
)
def test_a_wrong_question_is_told_why(layout, name, question, words):
    response = viewer(layout).client.post(f"/token/{name}", json=question)
    assert response.status_code == 400 and words in response.text


def test_pages_skip_no_event_while_decisions_shrink_the_selection(layout):
    ask, seen = viewer(layout), []
    unreviewed = {"filter": {"review": "unreviewed"}, "sort": "magnitude", "descending": True}
    while ids := decoded(ask("page", **unreviewed, after=seen[-1] if seen else None)["event_id"]):
        seen += ids
        ask("decide", id=ids[0], value="accepted")
    assert seen == EVENTS.sort_values("magnitude", ascending=False, kind="stable").event_id.tolist()


def test_two_viewers_lose_no_decision_and_one_does_not_undo_the_other(layout):
    first, second = viewer(layout), viewer(layout)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda row: (first, second)[row % 2]("decide", id=IDS[row], value="accepted"), range(12)))
    change = first("decide", id=IDS[0], field="label", value="blast")["change"]
    second("decide", id=IDS[0], field="label", value="noise")
    assert first("undo", id=change) == {"events": 0}
    saved = read_csv(layout.review).set_index("event_id")
    assert sorted(saved.index) == IDS[:12] and saved.label[IDS[0]] == "noise"


def test_decisions_follow_their_events_through_a_rerun_and_a_lost_one_is_kept(layout):
    ask = viewer(layout)
    for row in (1, 2):
        ask("decide", id=IDS[row], value="rejected")
    ask("decide", id=IDS[1], field="note", value=FORMULA)
    moved = EVENTS.drop(2).assign(time=lambda events: events.time + 0.4, latitude=EVENTS.latitude + 0.01)
    moved["event_id"] = event_ids(moved.time, "mf")
    write_tables(layout.final_tables, {CATALOG: CATALOG.select(moved), CATALOG_PICKS: CATALOG_PICKS.make()})
    layout.record.touch()

    ask("decide", id=moved.event_id[9], value="accepted")
    rejected = read_csv(io.BytesIO(ask.client.get('/token/selection.csv?filter={"review":"rejected"}').data))
    assert rejected[["event_id", "note"]].to_numpy().tolist() == [[moved.event_id[1], f"'{FORMULA}"]]
    assert decoded(ask("unfitted")["rows"]["event_id"]) == [IDS[2]]
    assert len(read_csv(layout.review)) == 3


def test_members_are_aligned_and_a_match_has_its_template(project):
    ask, catalog = viewer(Layout(project.folder)), read_csv(project.folder / "results/catalog.csv")
    family = catalog.query("template_id != ''").template_id.mode()[0]
    answer = ask("family", id=family)
    assert answer["ids"] == catalog.event_id[catalog.template_id == family].tolist()
    waves = np.array([decoded(channel["recorded"]) for channel in answer["section"]["channels"]], float)
    # A few members share their window with another event.
    assert np.median(np.corrcoef(waves), axis=1).max() > 0.8

    member = next(name for name in answer["ids"] if name != family)
    assert any(channel["template"] for channel in ask("event", id=member)["section"]["channels"])
    assert len(ask("event", id=member, stations=2, band=[1, 3])["section"]["channels"]) == 4
