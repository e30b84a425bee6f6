"""A small network in a uniform half-space, with earthquakes planted in noise, for the matched filter's tests."""

from dataclasses import replace
from functools import cache

import numpy as np

from quakesieve.catalog.detections import Detections
from quakesieve.catalog.matches import Matches
from quakesieve.config.templates import MatchingSettings, TemplateSettings
from quakesieve.matching.search import match
from quakesieve.merging.candidates import Resolution
from quakesieve.merging.chunk_referee import ChunkReferee
from quakesieve.merging.contest import Known
from quakesieve.merging.detected_candidates import detected_candidates
from quakesieve.merging.merge import merge
from quakesieve.relocation.match_positions import place_matches
from quakesieve.relocation.template_origins import TemplateOrigins
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.templates.bank import build_bank
from quakesieve.templates.snippets import cut_snippets
from quakesieve.traveltimes.frame import Frame
from quakesieve.waveforms.traces import Traces

RATE_HZ = 50.0
RESOLUTION = Resolution(arrival_s=1.0, pick_s=0.2)
START_S = 1_600_041_600.0
"""A midnight."""
PLACES_KM = {"a": (2, 3, 8), "a2": (2.2, 3.1, 8), "a3": (1.8, 3, 8.2), "b": (-12, -9, 6), "west": (-40, 0, 8)}
PLACES_KM["east"] = (40, 0, 8)


class HalfSpace:
    """Stands in for ``TravelTimes``."""

    frame = Frame(35.0, -117.0)
    max_time_s = 25.0

    def __init__(self, stations=10):
        angle, radius = 2.4 * np.arange(stations), 30 * np.sqrt((np.arange(stations) + 0.5) / stations)
        self.station_km = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), np.zeros(stations)])
        self.station_ids = tuple(f"XX.S{number:02d}" for number in range(stations))

    def times_s(self, points_km, stations=None):
        distance = np.linalg.norm(np.asarray(points_km, float)[:, None] - self.station_km, axis=2)
        return (distance[..., None] / [6.0, 3.5]).astype(np.float32)

    def paired_times_s(self, points_km, stations):
        return self.times_s(points_km)[np.arange(len(stations)), stations]


def band_limited(rng, shape):
    """Unit noise from 2 to 16 Hz."""
    frequency = np.fft.rfftfreq(shape[-1], 1 / RATE_HZ)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(shape)) * ((frequency > 2) & (frequency < 16)), shape[-1])
    return noise / noise.std()


@cache
def wavelets(family, stations):
    """(stations, 3, 2, samples): an onset with a coda for each component and phase. P and S are partly alike."""
    rng = np.random.default_rng(list(family.encode()))
    time = np.arange(500) / RATE_HZ
    shapes = 0.8 * band_limited(rng, (stations, 3, 2, 500)) + 0.6 * band_limited(rng, (stations, 3, 1, 500))
    envelope = np.minimum(time / 0.1, 1) * (np.exp(-time / 0.7) + 0.15 * np.exp(-time / 3))
    return 3 * shapes * envelope * np.array([[1, 0.5], [0.4, 1], [0.4, 1]])[..., None]


class Scene:
    def __init__(self, seconds=600, stations=10, seed=0, start_s=START_S):
        self.travel_times, self.start_s, self.seconds = HalfSpace(stations), start_s, seconds
        self.data = band_limited(np.random.default_rng(seed), (stations, 3, round(seconds * RATE_HZ)))
        self.valid = np.ones(self.data.shape, bool)
        self.known = []

    def add(
        self,
        after_s,
        size,
        place="a",
        *,
        known=False,
        stations=slice(None),
        late_s=0.0,
        family="",
        moved_km=0,
        **columns,
    ):
        """Plant an event whose windows are about ``size`` times the noise. Places of one letter share waveforms."""
        point = PLACES_KM[place] + np.asarray(moved_km)
        arrivals = after_s + self.travel_times.times_s([point])[0].astype(float) + np.reshape(late_s, (-1, 1))
        shapes = wavelets(family or place.rstrip("23"), len(self.data))
        for station in np.arange(len(self.data))[stations]:
            for phase in range(2):
                first, fraction = divmod(arrivals[station, phase] * RATE_HZ, 1)
                delay = np.exp(-2j * np.pi * np.fft.rfftfreq(512) * fraction)
                shape = np.fft.irfft(np.fft.rfft(shapes[station, :, phase], 512) * delay)
                target = self.data[station, :, int(first) : int(first) + 512]
                target += size * shape[:, : target.shape[1]]
        if known:
            self.report(after_s, place, magnitude=np.log10(size), **columns)
        return self

    def report(self, after_s, place="a", **columns):
        """List an event as detected, whether or not it happened."""
        east, north, depth = PLACES_KM[place]
        latitude, longitude = self.travel_times.frame.to_degrees(east, north)
        origin = {"time": self.start_s + after_s, "latitude": latitude, "longitude": longitude, "depth_km": depth}
        self.known.append({"event_id": f"e{len(self.known)}", "detector": "backprojection", **origin, **columns})
        return self

    @property
    def waveforms(self):
        data = np.where(self.valid, self.data, 0).astype(np.float32)
        return Traces(data, self.valid, round(self.start_s * RATE_HZ), RATE_HZ, self.travel_times.station_ids)

    @property
    def detected(self):
        return Detections(EVENTS.make(self.known), PICKS.make())

    @property
    def span_s(self):
        return self.start_s, self.start_s + self.seconds

    def snippets(self, **settings):
        return cut_snippets(self.waveforms, self.detected, self.travel_times, TemplateSettings(**settings))

    def bank(self, **settings):
        return build_bank([self.snippets(**settings)], self.detected.events, TemplateSettings(**settings))

    def match(self, bank=None, own_s=None, *, spread=None, **settings):
        options = {"spread": spread} if spread else {}
        bank = self.bank() if bank is None else bank
        candidates = detected_candidates(self.detected, self.travel_times, RESOLUTION)
        known = Known(candidates, self.travel_times.station_ids, RESOLUTION)
        options["referee"] = ChunkReferee(known, self.detected.events["event_id"].tolist())
        return match(
            self.waveforms,
            bank,
            MatchingSettings(**settings),
            own_s or self.span_s,
            threads=1,
            travel_times=self.travel_times,
            **options,
        )

    def merged(self, bank=None, **settings):
        bank = self.bank() if bank is None else bank
        return merge_all(self.detected, [self.match(bank, **settings)], bank, self.travel_times)

    def catalog(self, bank=None, **settings):
        return Detections(*self.merged(bank, **settings)[:2])

    def after_s(self, table):
        return table["time"].to_numpy() - self.start_s


def cropped(waveforms, first, last):
    return replace(
        waveforms,
        data=waveforms.data[..., first:last],
        valid=waveforms.valid[..., first:last],
        start_sample=waveforms.start_sample + first,
    )


def merge_all(detected, chunks, bank, travel_times, resolution=RESOLUTION):
    """The merge of the matches of these chunks, all at once."""
    matches = Matches.joined(chunks)
    sources = TemplateOrigins(bank, detected.in_order().events, travel_times)
    return merge(detected, matches, place_matches(matches, sources), sources, resolution)
