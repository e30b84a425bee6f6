"""Earthquakes: families along a fault and lone events, with Gutenberg-Richter sizes and double-couple mechanisms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakesieve.synthetic.medium import Medium
from quakesieve.synthetic.network import to_degrees
from quakesieve.synthetic.scenario import Scenario

LONE = -1
TRIGGERED_SHARE = 0.2
FAMILY_RADIUS_WAVELENGTHS = (0.05, 0.5)
STRESS_DROP_PA = 3e6
PAIR_DELAYS_S = (0.3, 2.0)


@dataclass(frozen=True)
class Sources:
    """Events in order of time. Vectors are (east, north, down)."""

    time_s: NDArray[np.float64]
    latitude: NDArray[np.float64]
    longitude: NDArray[np.float64]
    depth_km: NDArray[np.float64]
    magnitude: NDArray[np.float64]
    family: NDArray[np.int64]
    offset_km: NDArray[np.float64]
    """From the centre of the family."""
    fault_normal: NDArray[np.float64]
    slip: NDArray[np.float64]
    corner_hz: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.time_s)


def unit(vectors: NDArray) -> NDArray[np.float64]:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def draw_sources(scenario: Scenario, medium: Medium) -> Sources:
    random, families = scenario.random("events"), max(scenario.families, 1)
    count = round(scenario.events_per_hour * scenario.duration_s / 3600)

    strike = random.uniform(0, np.pi)
    along, across = np.array([np.sin(strike), np.cos(strike), 0]), np.array([np.cos(strike), -np.sin(strike), 0])
    spots = (random.permutation(families) + random.uniform(0.2, 0.8, families)) / families - 0.5
    centres_km = scenario.aperture_km * (0.55 * spots[:, None] * along + random.normal(0, 0.06, (families, 1)) * across)
    centres_km[:, 2] = random.uniform(*scenario.depths_km, families)
    wavelength_km = medium.vp_km_s(centres_km[:, 2]) / medium.vp_vs / scenario.dominant_hz
    tightest, widest = FAMILY_RADIUS_WAVELENGTHS
    radius_km = wavelength_km * tightest * (widest / tightest) ** random.random(families)
    radius_km = np.minimum(radius_km, scenario.depths_km[0] / 4)
    mechanisms = np.array([across, along]) + random.normal(0, 0.35, (families, 2, 3))

    family = random.choice(families, count, p=random.dirichlet(np.full(families, 4.0)))
    lone = (random.random(count) < scenario.lone_share) | (scenario.families == 0)
    offset_km = random.normal(size=(count, 3)) * (radius_km[family] * ~lone / np.sqrt(3))[:, None]
    distance_km, azimuth = (
        0.4 * scenario.aperture_km * np.sqrt(random.random(count)),
        random.uniform(0, 2 * np.pi, count),
    )
    anywhere_km = np.c_[
        distance_km * np.sin(azimuth), distance_km * np.cos(azimuth), random.uniform(*scenario.depths_km, count)
    ]
    points_km = np.where(lone[:, None], anywhere_km, centres_km[family] + offset_km)
    mechanism = mechanisms[family] + random.normal(size=(count, 2, 3)) * np.where(lone, 3.0, 0.05)[:, None, None]
    normal = unit(mechanism[:, 0])
    slip = unit(mechanism[:, 1] - normal * np.sum(mechanism[:, 1] * normal, axis=1, keepdims=True))
    family = np.where(lone, LONE, family)

    # The inverse of the truncated Gutenberg-Richter distribution.
    share = random.random(count) * (1 - 10 ** (-scenario.b_value * scenario.magnitude_span))
    magnitude = np.round(scenario.smallest_magnitude - np.log10(1 - share) / scenario.b_value, 3)
    corner_hz = brune_corner_hz(magnitude, medium.vp_km_s(points_km[:, 2]) / medium.vp_vs) * random.lognormal(
        0, 0.2, count
    )

    time_s = _origin_times_s(scenario, family, random)
    pairs = int(scenario.paired_share * count / 2)
    time_s[:pairs] = time_s[pairs : 2 * pairs] + scenario.random("pairs").uniform(*PAIR_DELAYS_S, pairs).round(4)
    latitude, longitude = to_degrees(scenario, points_km[:, 0], points_km[:, 1])
    columns: tuple[NDArray, ...] = (
        time_s,
        latitude,
        longitude,
        points_km[:, 2].round(5),
        magnitude,
        family,
        offset_km,
        normal,
        slip,
        corner_hz,
    )
    order = np.argsort(time_s, kind="stable")
    return Sources(*(column[order] for column in columns))


def brune_corner_hz(local_magnitude: NDArray, vs_km_s: NDArray) -> NDArray[np.float64]:
    """Below magnitude 3, Mw falls only two thirds as fast as ML."""
    moment_magnitude = np.maximum(local_magnitude, 2 / 3 * local_magnitude + 1)
    return 490 * vs_km_s * np.cbrt(STRESS_DROP_PA / 10 ** (1.5 * moment_magnitude + 9.1))


def _origin_times_s(scenario: Scenario, family: NDArray[np.int64], random: np.random.Generator) -> NDArray[np.float64]:
    """Uniform, but some events follow another of their family at a rate that falls as 1/t. Arrivals fit the period."""
    margin_s = min(2 * scenario.crossing_s, 0.25 * scenario.duration_s)
    span_s = scenario.duration_s - 2 * margin_s
    elapsed_s = random.uniform(0, span_s, len(family))
    for label in np.unique(family[family != LONE]):
        members = np.flatnonzero(family == label)
        followers, leaders = np.split(members, [int(TRIGGERED_SHARE * len(members))])
        delay_s = 0.3 * scenario.crossing_s * 100 ** random.random(len(followers))
        elapsed_s[followers] = (elapsed_s[random.choice(leaders, len(followers))] + delay_s) % span_s
    return np.round(scenario.start_s + margin_s + elapsed_s, 4)
