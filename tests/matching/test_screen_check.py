from dataclasses import replace

import pandas as pd
from matching_scene import Scene


def scene():
    made = Scene(600).add(20, 30, known=True)
    for after_s in range(60, 570, 30):
        made.add(after_s, 0.3)
    return made


def test_the_screen_changes_no_match_and_says_nothing(caplog):
    screened, exact = (scene().match(screen=screen) for screen in (True, False))
    assert len(exact.detections) > 12
    pd.testing.assert_frame_equal(screened.lags, exact.lags)
    pd.testing.assert_series_equal(screened.detections["score"], exact.detections["score"], rtol=1e-5)
    assert not caplog.text


def test_a_screen_that_is_blind_to_the_signals_is_set_aside_aloud(caplog):
    misdescribed = replace(scene().bank(), band_hz=(1.0, 2.5))
    found = scene().match(misdescribed).detections
    assert "correlated at every sample" in caplog.text
    assert found["time"].tolist() == scene().match(screen=False).detections["time"].tolist()
