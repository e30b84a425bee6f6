"""The arbitration in rounds, against its definition: one candidate after another, and one pair at a time."""

import numpy as np
import pytest

from quakesieve.catalog.arrival_times import SAME_EVENT_SHARE
from quakesieve.merging.arbitration import SHARE_TO_STAND, Outcome, arbitrate, ranks
from quakesieve.merging.candidates import NO_SEARCH, SUPPORT, Candidates, Resolution, Standing
from quakesieve.merging.origins import are_placed_twice, are_twins, begins_on_rupture
from quakesieve.merging.overlap import overlap

RESOLUTION, STATIONS = Resolution(arrival_s=1.0, pick_s=0.3), 6


def crowd(seed, count=120):
    """Candidates of every standing, so close in time that most have several rivals and many have a chain of them."""
    random = np.random.default_rng(seed)
    reference_s = random.uniform(0, count * random.choice([0.7, 2.0]), count)
    station_km = np.c_[random.uniform(-20, 20, (STATIONS, 2)), np.zeros(STATIONS)]
    point_km = random.uniform([-15, -15, 2], [15, 15, 10], (count, 3))
    arrivals_s = np.linalg.norm(point_km[:, None] - station_km, axis=2)[..., None] / [6.0, 3.5]
    if seed % 2:
        # Sources outside a long network: one's last arrivals meet the first ones of another, a whole reach later.
        is_far = random.random((count, STATIONS, 1)) < 0.5
        arrivals_s = 30.0 * is_far + random.uniform(0, 1, (count, STATIONS, 1)) + [0, 0.5]
        reference_s = 30.0 * random.integers(count // 3, size=count) + random.uniform(0, 3, count)
    owner, station, phase = np.nonzero((random.random(arrivals_s.shape) < 0.7) | (np.arange(STATIONS) == 0)[:, None])
    standing = random.choice([0, 1, 2, 3, 100, 200], count, p=[0.03, 0.03, 0.2, 0.2, 0.5, 0.04])
    is_match = standing == Standing.MATCHED

    support = np.zeros(len(owner), SUPPORT)
    support["station"], support["phase"], support["time_s"] = station, phase, arrivals_s[owner, station, phase]
    support["loudest_s"] = np.where(is_match[owner], support["time_s"] + random.uniform(0, 2, len(owner)), np.nan)
    support["others_s"] = np.where(is_match[owner, None], random.uniform(-5, 10, (len(owner), 4)), np.nan)
    # A window of a match may speak against it.
    support["evidence"], support["variance"] = np.where(is_match[owner], random.normal(1, 1, len(owner)), 1), 1
    spans_s = np.stack([arrivals_s.min(axis=(1, 2)), np.median(arrivals_s, axis=(1, 2))], axis=1)
    return Candidates(
        reference_s=reference_s,
        origin_s=reference_s,
        standing=standing,
        strength=random.integers(4, 30, count).astype(float),
        margin=random.uniform(1, 2, count),
        search=np.where(is_match, NO_SEARCH, standing),
        slack_s=np.where(standing == Standing.UNLOCATED, 1.5, 0),
        point_km=point_km,
        radius_km=np.full(count, 10.0),
        rupture_km=np.where(is_match, 0, random.choice([0, 12], count, p=[0.85, 0.15])),
        pattern=np.arange(count),
        sizes=np.bincount(owner, minlength=count),
        support=support,
        arrivals_s=np.concatenate([arrivals_s, spans_s[:, None]], axis=1).astype(np.float32),
    )


class WhimsicalExaminer:
    """Its answers hang on the rows that are taken at the time, so a test that is put too early shows."""

    def __init__(self, candidates):
        self.candidates = candidates

    def count_taken(self, rows, taken):
        first, sizes = self.candidates.first, self.candidates.sizes
        return np.array([taken[first[row] : first[row] + sizes[row]].sum() for row in rows], int)

    def stands(self, rows, taken):
        return (rows + self.count_taken(rows, taken)) % 4 > 0

    def echoes(self, lesser, better, taken):
        return (lesser + 3 * better + self.count_taken(lesser, taken)) % 17 == 0


def one_by_one(candidates, examiner):
    count, times_s, reach_s = len(candidates), candidates.reference_s, candidates.reach_s(RESOLUTION)
    outcome, winner = [Outcome.STAYS] * count, list(range(count))
    chief_rival, most_taken, claimants = {}, [0] * count, []
    taken = np.zeros(len(candidates.support), bool)

    def may_lose(row):
        return outcome[row] == Outcome.STAYS and candidates.standing[row] != Standing.EXISTING

    def strength(row, without):
        own = np.arange(candidates.first[row], candidates.first[row] + candidates.sizes[row])
        support = candidates.support[own[~without[own]]]
        return support["evidence"].sum(dtype=float) / np.sqrt(max(support["variance"].sum(dtype=float), 1e-30))

    order = np.argsort(ranks(candidates)).tolist()
    for turn, best in enumerate(order):
        if examiner and may_lose(best) and most_taken[best] and not examiner.stands(np.array([best]), taken)[0]:
            outcome[best], winner[best] = Outcome.GHOST, chief_rival[best]
        if examiner and may_lose(best):
            for earlier in sorted(claimants, key=times_s.__getitem__):
                is_near = abs(times_s[earlier] - times_s[best]) <= reach_s
                if is_near and examiner.echoes(np.array([best]), np.array([earlier]), taken)[0]:
                    outcome[best], winner[best] = Outcome.ECHO, earlier
        is_part = outcome[best] in (Outcome.TWIN, Outcome.RUPTURE) and candidates.standing[best] < Standing.MATCHED
        if outcome[best] != Outcome.STAYS and not is_part:
            continue

        claimants.append(best)
        for lesser in order[turn + 1 :]:
            if not may_lose(lesser) or abs(times_s[lesser] - times_s[best]) > reach_s:
                continue
            pair = candidates, np.array([lesser]), np.array([best])
            shared = overlap(*pair, RESOLUTION)
            taken[shared.taken] = True
            if len(shared.taken) > most_taken[lesser]:
                chief_rival[lesser], most_taken[lesser] = best, len(shared.taken)
            share_left = strength(lesser, taken) / max(strength(lesser, np.zeros_like(taken)), 1e-30)
            if shared.share[0] >= SAME_EVENT_SHARE or are_placed_twice(*pair, RESOLUTION)[0]:
                outcome[lesser], winner[lesser] = Outcome.COPY, best
            elif are_twins(*pair, RESOLUTION)[0]:
                outcome[lesser], winner[lesser] = Outcome.TWIN, best
            elif begins_on_rupture(*pair)[0] or begins_on_rupture(candidates, pair[2], pair[1])[0]:
                outcome[lesser], winner[lesser] = Outcome.RUPTURE, best
            elif shared.echo_share[0] >= SAME_EVENT_SHARE:
                outcome[lesser], winner[lesser] = Outcome.ECHO, best
            elif len(shared.taken) and candidates.margin[lesser] * share_left < SHARE_TO_STAND:
                outcome[lesser], winner[lesser] = Outcome.GHOST, chief_rival[lesser]

    for row in order:
        winner[row] = winner[winner[row]]
    return outcome, winner, taken


@pytest.mark.parametrize("examined", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_rounds_give_what_going_one_by_one_gives(seed, examined):
    candidates = crowd(seed)
    examiner = WhimsicalExaminer(candidates) if examined else None
    outcome, winner, taken = one_by_one(candidates, examiner)
    verdicts = arbitrate(candidates, RESOLUTION, examiner)
    assert verdicts.outcome.tolist() == outcome
    assert verdicts.winner.tolist() == winner
    assert verdicts.taken.tolist() == taken.tolist()


def test_the_crowds_meet_every_outcome():
    crowds = [crowd(seed) for seed in range(12)]
    outcomes = [arbitrate(each, RESOLUTION, WhimsicalExaminer(each)).outcome for each in crowds]
    assert set(np.concatenate(outcomes).tolist()) == set(Outcome)
