"""The graph of jobs, and the periods that it is built on."""

import math
import re

import pytest
from picker_scene import settings

import quakesieve
from quakesieve.execution import costs
from quakesieve.project.graph import RULES, JobGraph
from quakesieve.project.layout import Layout
from quakesieve.project.periods import periods
from quakesieve.project.plan import Chunk, Plan

DAY_S = 86_400


def plan_of(days, **changes):
    chunks = {
        str(day): Chunk(
            name=str(day),
            start_s=day * DAY_S,
            end_s=(day + 1) * DAY_S,
            own_s=(day * DAY_S, (day + 1) * DAY_S),
            channel_seconds=1,
            files="",
        )
        for day in days
    }
    chosen = settings().model_copy(update=changes)
    return Plan(settings=chosen, chunks=chunks, margin_s=0, reach_s=0, seam_s=0, fingerprints={}, stations=20)


def test_periods_cover_all_time_and_a_growing_archive_moves_no_edge():
    found = periods(plan_of([28, 29, 30, 95]))
    spans = {name: (period.start_s / DAY_S, period.end_s / DAY_S) for name, period in found.items()}
    assert spans == {"28": (-math.inf, 30), "30": (30, 95), "95": (95, math.inf)}
    assert periods(plan_of([28, 29, 30, 95, 96, 200]))["30"] == found["30"]


def test_every_job_comes_after_those_whose_stores_it_reads():
    graph = JobGraph(plan_of([29, 30]), Layout())
    written = set()
    jobs = graph.jobs_for("catalog")
    for rule, wildcards in jobs:
        stores = getattr(graph, rule)(**dict(wildcards))
        assert written.issuperset([*stores.reads, *stores.awaits])
        written.update(stores.writes)
    rules = [job.rule for job in jobs]
    assert (rules.count("match"), rules.count("merge"), rules[-1]) == (2, 2, "catalog")
    assert not {"fingerprints", "given", "report"} & set(rules)


def test_the_graph_names_the_rules_of_the_workflow():
    text = "".join(path.read_text("utf-8") for path in quakesieve.bundle_root().glob("rules/*.smk"))
    assert sorted(re.findall(r"(?m)^ *rule (\w+):", text)) == sorted(RULES)


def test_each_rule_has_a_cost_of_its_own_which_the_matches_of_a_decade_do_not_swell(tmp_path):
    plan = plan_of(range(3653))
    layout = Layout(tmp_path)
    sizes_mb = {layout.matches(name) / "lags": 4 for name in plan.chunks}
    sizes_mb |= {layout.events("0") / "picks": 2000, layout.final_tables / "events.parquet": 500}
    for path, size_mb in sizes_mb.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as sparse:
            sparse.truncate(size_mb * 10**6)
    asked = {rule: costs.job_cost(rule, plan, layout) for rule in RULES}
    for rule in ("links", "merge", "catalog", "report", "figures"):
        assert asked[rule].memory_mb < 3000
        assert costs.minutes(asked[rule].core_s, 1) < 60
    with pytest.raises(KeyError):
        costs.job_cost("no_such_rule", plan, layout)
