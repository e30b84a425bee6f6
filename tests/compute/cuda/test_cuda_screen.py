import pandas as pd
import pytest
from matching_scene import Scene
from screen_scene import assert_same_peaks, screened, troubled

from quakesieve.compute.cuda import device
from quakesieve.config.templates import MatchingSettings
from quakesieve.matching.search import match
from quakesieve.merging.chunk_referee import ChunkReferee


@pytest.mark.parametrize(("length", "unit"), [(60, 1), (130, 1e-40)])
def test_the_screen_matches_the_reference(cuda, length, unit):
    case = troubled(length=length, unit=unit)
    assert_same_peaks(screened(*case, "cuda"), screened(*case, "reference"), 2e-5)


def test_the_band_is_that_of_the_cpu_and_small_batches_change_no_bit(cuda, monkeypatch):
    case = troubled()
    whole = screened(*case, "cuda", 0.3)
    assert_same_peaks(whole, screened(*case, "cpu", 0.3), 2e-5)
    monkeypatch.setattr(device, "LARGEST_BUDGET_BYTES", case[0].nbytes - 1)
    assert_same_peaks(screened(*case, "cuda", 0.3), whole, 0)


@pytest.mark.parametrize("screen", [True, False])
def test_a_whole_search_finds_what_the_cpu_does(cuda, screen):
    scene = Scene(240, stations=4).add(20, 30, known=True).add(90, 0.6).add(150, 2, "a2")
    scene.valid[1, :, 7000:8000] = False
    on_gpu, on_cpu = (
        match(
            scene.waveforms,
            scene.bank(),
            MatchingSettings(screen=screen),
            scene.span_s,
            ChunkReferee.alone(scene.bank()),
            device=name,
        )
        for name in ("cuda", "cpu")
    )
    assert len(on_cpu.detections) == 3
    for ours, theirs in zip(on_gpu, on_cpu, strict=True):
        # A false rate is exponential in the score.
        ours, theirs = (table.drop(columns="false_alarms_per_day", errors="ignore") for table in (ours, theirs))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4, atol=1e-4)
