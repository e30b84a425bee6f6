"""A finished run's catalog and statistics, on the map that the report and the figures draw."""

import json

import pandas as pd

from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.report.contents import FigureData
from quakesieve.stages.shared.job import Job


def read_figure_data(job: Job) -> FigureData:
    travel_times, statistics = job.travel_times, job.layout.statistics
    [events] = read_tables(job.layout.final_tables, "events")
    east_km, north_km = travel_times.frame.to_km(events["latitude"], events["longitude"])
    stations = pd.DataFrame(travel_times.station_km, columns=["east_km", "north_km", "depth_km"])
    return FigureData(
        events=events.assign(east_km=east_km, north_km=north_km),
        stations=stations.assign(station_id=travel_times.station_ids),
        centre=(job.settings.region.latitude, job.settings.region.longitude),
        summary=json.loads((statistics / "summary.json").read_bytes()),
        frequency_magnitude=pd.read_csv(statistics / "frequency_magnitude.csv"),
    )
