import numpy as np
import pytest
from matching_scene import Scene


def copies(template_size, factor, count=12):
    scene = Scene(60 + 30 * count).add(20, template_size, known=True)
    for number in range(count):
        scene.add(60.003 * (1 + number / 2), template_size * factor)
    return scene


@pytest.mark.parametrize(("template_size", "factor"), [(30, 0.1), (30, 0.01), (2, 0.2), (2, 10)])
def test_scaled_copies_differ_by_their_scale_whatever_the_noise_in_them_or_the_template(template_size, factor):
    found = copies(template_size, factor).match().detections[1:]
    assert len(found) == 12
    assert found["magnitude_difference"].mean() == pytest.approx(np.log10(factor), abs=0.06)
    assert found["magnitude_difference"].std() < 3 * found["magnitude_difference_error"].mean() < 0.3


def test_a_clear_event_with_partly_other_waveforms_is_not_made_too_small():
    scene = Scene(200).add(20, 30, known=True).add(100, 15).add(100, 15 * np.sqrt(3), family="other")
    found = scene.match().detections.iloc[1]
    assert found["correlation"] == pytest.approx(0.5, abs=0.08)
    assert found["magnitude_difference"] == pytest.approx(0, abs=0.06)


def test_one_station_with_a_wrong_gain_changes_nothing():
    scene = Scene(200).add(20, 30, known=True).add(120, 3)
    scene.data[4, :, 4000:] *= 100
    assert scene.match().detections["magnitude_difference"].tolist() == pytest.approx([0, -1], abs=0.03)


@pytest.mark.parametrize("gain", [0.0001, 0.01, 1000])
@pytest.mark.parametrize("spoilt", [slice(0, 3000), slice(3000, None)], ids=["template", "match"])
def test_no_single_channel_moves_a_magnitude_by_a_tenth(gain, spoilt):
    scene = Scene(200, stations=5).add(20, 30, known=True).add(120, 3)
    scene.data[0, 1, spoilt] *= gain
    assert scene.match().detections["magnitude_difference"].iloc[-1] == pytest.approx(-1, abs=0.05)
