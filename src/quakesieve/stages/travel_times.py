"""Once: travel times from every station to the region."""

from quakesieve.io.stores.zarr_arrays import write_dataset
from quakesieve.io.velocity.models import read_velocity
from quakesieve.project.job import Job
from quakesieve.traveltimes.eikonal import solve_travel_times


def run(job: Job) -> None:
    inputs = job.settings.inputs
    model = read_velocity(inputs.velocity, layers=inputs.velocity_layers, vp_vs=inputs.vp_vs)
    travel_times = solve_travel_times(job.sensors, model, job.settings.region, threads=job.threads)
    write_dataset(job.layout.travel_times, "travel_times", travel_times.to_dataset())
