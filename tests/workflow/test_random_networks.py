"""A few untidy networks of ``benchmarks/random_networks.py``, from ``init`` to the catalog."""

from importlib import import_module

import pytest

from quakesieve import bundle_root

pytestmark = pytest.mark.slow

SEEDS = {
    3: "deep sources, glitches and gaps",
    7: "the lone P wave of a distant earthquake",
    17: "the lone S wave of a distant earthquake",
    18: "glitches and air waves on a network that a P wave crosses in a tenth of a second",
    2: "echoes on a dense network with no responses",
}


@pytest.mark.parametrize("seed", SEEDS, ids=SEEDS.values())
def test_no_false_event_is_sure_and_the_clear_earthquakes_are_found(seed, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(bundle_root() / "benchmarks")
    result = import_module("random_networks").try_seed(seed, tmp_path, quick=True).squeeze()
    assert result["sure_false"] == 0
    assert result["clear_found"] >= 0.8 * result["clear"] > 0
