"""Once: what became of each event of ``templates.catalog``."""

import numpy as np
import pandas as pd

from quakesieve.catalog.detections import among
from quakesieve.io.exports.csv_files import write_csv
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.io.stores.zarr_arrays import read_dataset
from quakesieve.project.job import Job
from quakesieve.tables.events import GIVEN_EVENTS, GIVEN_LEFT_OUT


def run(job: Job) -> None:
    events, left_out = read_tables(job.layout.existing_catalog, GIVEN_EVENTS, GIVEN_LEFT_OUT)
    status = np.full(len(events), "listed", object)
    if job.settings.matching.enabled:
        stores = [(job.layout.snippets(chunk), "snippets") for chunk in events["chunk"].unique()]
        cut = [name for store in stores for name in read_dataset(*store)["event_id"].values.tolist()]
        bank = read_dataset(job.layout.bank, "bank")["event_id"].values.tolist()
        status = np.select(
            [among(events["event_id"], bank), among(events["event_id"], cut)],
            ["template", "like another template, or too vaguely located"],
            "above the noise at too few stations",
        )
    table = pd.concat([events.assign(status=status), left_out.assign(status=left_out["reason"])])
    columns = ["event_id", "time", "latitude", "longitude", "depth_km", "magnitude", "status"]
    write_csv(job.layout.template_catalog, table.sort_values("time", kind="stable")[columns])
