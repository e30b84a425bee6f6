"""For each share of the tiles: double differences among the detected earthquakes. Most catalogs are one tile."""

import pandas as pd

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections, among
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.io.stores.appending import appending_tables
from quakesieve.io.stores.parquet_tables import file_of, read_of_events, read_parts, read_tables
from quakesieve.io.stores.stored_catalog import ROWS_A_PART
from quakesieve.project.job import Job
from quakesieve.project.periods import periods, shares
from quakesieve.relocation.relocate import Relocated, relocate
from quakesieve.relocation.tie_times import best_bridges, bridge_differences, correlation_times
from quakesieve.relocation.tiles import count_picks, make_tiles, own_part
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.tables.matches import ARRIVAL_DIFFERENCES, BRIDGES, PICK_PAIRS

_PAIR = ("first_id", "second_id")


def run(job: Job) -> None:
    folder = job.layout.located
    [events] = read_tables(folder, EVENTS)
    picks = count_picks(events, read_parts(file_of(folder, PICKS), PICKS.only("event_id"), ROWS_A_PART))
    tiles = make_tiles(source_points_km(events, job.travel_times), picks, job.settings.relocation.neighbours)
    numbers = range(int(job.part), len(tiles), len(shares(job.plan)))
    print(f"Relocating {len(numbers)} of {len(tiles)} tiles.")

    with appending_tables(job.layout.relocated(job.part), EVENTS, PICKS, PICK_PAIRS, ARRIVAL_DIFFERENCES) as append:
        for number in numbers:
            relocated = _relocated(job, events.iloc[tiles[number].rows])
            own = own_part(relocated.detections, tiles[number], number, len(tiles))
            append[EVENTS](own.events)
            append[PICKS](own.picks)
            # A pair across the edge of two tiles is kept by the tile of its first event.
            for pairs in relocated.pick_pairs():
                append[PICK_PAIRS](pairs[among(pairs["first_id"], own.events["event_id"])])
            for pairs in relocated.arrival_differences():
                append[ARRIVAL_DIFFERENCES](pairs[among(pairs["first_id"], own.events["event_id"])])
            del relocated


def _relocated(job: Job, events: pd.DataFrame) -> Relocated:
    settings = job.settings
    picks = read_of_events(file_of(job.layout.located, PICKS), PICKS, events["event_id"])
    origins_s = events.dropna(subset="latitude").set_index("event_id")["time"]
    return relocate(
        Detections(events, picks),
        correlation_times(_differences(job, events["event_id"]), origins_s),
        job.travel_times,
        settings.location,
        settings.relocation,
        job.threads,
        stacked=True,
        fixed=is_from_existing_catalog(events) | (settings.location.method == "beam"),
    )


def _differences(job: Job, event_ids: pd.Series) -> pd.DataFrame:
    """The links of all periods among these events."""
    parts = []
    best = BRIDGES.make()
    for period in periods(job.plan):
        folder = job.layout.links(period)
        parts.append(read_of_events(file_of(folder, ARRIVAL_DIFFERENCES), ARRIVAL_DIFFERENCES, event_ids, _PAIR))
        more = read_of_events(file_of(folder, BRIDGES), BRIDGES, event_ids, _PAIR)
        best = best_bridges(BRIDGES.joined([best, more]))
    return ARRIVAL_DIFFERENCES.joined([*parts, bridge_differences(best)])
