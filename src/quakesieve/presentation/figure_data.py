"""A finished run's catalog and statistics, as the figures draw them."""

import pandas as pd

from quakesieve.presentation.overview import region_outlines, station_places, summary
from quakesieve.project.job import Job
from quakesieve.report.figure_style import FigureData
from quakesieve.report.geography import near_longitude


def read_figure_data(job: Job) -> FigureData:
    events = job.events.table(["time", "latitude", "longitude", "depth_km", "magnitude", "detector"])
    sizes = job.layout.statistics / "frequency_magnitude.csv"
    return FigureData(
        events=events.assign(longitude=near_longitude(events["longitude"], job.settings.region.longitude)),
        stations=station_places(job),
        outlines=region_outlines(job),
        summary=summary(job),
        frequency_magnitude=pd.read_csv(sizes) if sizes.exists() else pd.DataFrame(),
    )
