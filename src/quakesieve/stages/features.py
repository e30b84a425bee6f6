"""For each chunk: the functions of time that show P and S arrivals."""

from quakesieve.constants import PHASES
from quakesieve.io.stores.zarr_arrays import write_traces
from quakesieve.project.job import Job
from quakesieve.stages.shared.chunk_traces import Rows, by_station, chunk_samples, conditioned, load_waveforms
from quakesieve.waveforms.traces import Traces, grid_samples


def run(job: Job) -> None:
    features = _neural(job) if job.settings.neural else _classic(job)
    write_traces(job.layout.features(job.chunk), "features", features, units="1")


def _classic(job: Job) -> Traces:
    from quakesieve.features.classic import classic_feature

    waveforms = load_waveforms(job)

    def compute(number: int, _: str) -> Rows:
        return classic_feature(
            waveforms.data[number], waveforms.valid[number], waveforms.rate_hz, job.settings.features
        )

    return by_station(job, PHASES, compute)


def _neural(job: Job) -> Traces:
    """A network was trained on unfiltered data at its own rate, so it is fed from the archive."""
    from quakesieve.features.neural import NeuralFeature
    from quakesieve.stages.weights import local_features

    network = NeuralFeature(local_features(job), device=job.settings.compute.device)
    out_first, out_samples = chunk_samples(job)
    out_rate_hz = job.settings.waveforms.rate_hz
    start_s, end_s = out_first / out_rate_hz, (out_first + out_samples) / out_rate_hz
    first, samples = grid_samples(start_s - network.margin_s, end_s + network.margin_s, network.rate_hz)

    def compute(_: int, station_id: str) -> Rows:
        data, valid = conditioned(job, station_id, first, samples, network.rate_hz, filtered=False)
        return network(data, valid, first, out_first, out_samples, out_rate_hz)

    return by_station(job, tuple(network.rows), compute)
