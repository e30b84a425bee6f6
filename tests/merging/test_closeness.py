import pytest
from matching_scene import RESOLUTION, Scene, merge_all


@pytest.mark.parametrize(("closeness", "events"), [(None, 5), ((4, 15, 0.1), 4), ((1, 15, 0.1), 5)])
def test_repeats_within_the_papers_time_are_one_event_but_a_distant_one_is_another(closeness, events):
    scene = Scene(200).add(15, 20, known=True).add(50, 20, "west", known=True)
    scene.add(100, 3).add(103, 2).add(101, 8, "west")
    matches, bank = scene.match(), scene.bank()
    resolution = RESOLUTION._replace(closeness=closeness)
    merged = merge_all(scene.detected, [matches], bank, scene.travel_times, resolution)
    assert scene.after_s(merged.events) == pytest.approx([15, 50, 100, 101, 103][:events], abs=0.1)
