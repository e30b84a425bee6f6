"""For each chunk: filtered waveforms on the absolute sample grid."""

from quakesieve.io.stores.zarr_arrays import write_traces
from quakesieve.project.job import Job
from quakesieve.stages.shared.chunk_traces import filtered_waveforms


def run(job: Job) -> None:
    write_traces(job.layout.waveforms(job.chunk), "waveforms", filtered_waveforms(job), units="counts")
