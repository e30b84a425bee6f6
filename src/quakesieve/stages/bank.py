"""Once: the template bank. Magnitudes join it in the merge, so that changing them repeats no matching."""

from dataclasses import replace

from quakesieve.catalog.detections import Detections, among
from quakesieve.io.stores.zarr_arrays import read_arrays, write_dataset
from quakesieve.project.job import Job
from quakesieve.stages.shared.detected_events import gather_events
from quakesieve.templates.bank import Bank, build_bank
from quakesieve.templates.frozen import adopt, on_all_stations
from quakesieve.templates.other_sensors import on_reference_sensors
from quakesieve.templates.snippets import Snippets


def run(job: Job) -> None:
    bank = _frozen(job) if job.settings.templates.bank else _built(job)
    write_dataset(job.layout.bank, "bank", bank.to_dataset())


def _frozen(job: Job) -> Bank:
    assert job.settings.templates.bank
    saved = Bank.from_dataset(read_arrays(job.settings.templates.bank, "bank"))
    return adopt(
        on_reference_sensors(saved, job.instruments),
        job.travel_times,
        job.settings.templates.min_stations,
        job.plan.margin_s - job.plan.seam_s,
    )


def _built(job: Job) -> Bank:
    kept = gather_events(job)

    def snippets(chunk: str) -> Snippets:
        cut = Snippets.from_dataset(read_arrays(job.layout.snippets(chunk), "snippets"))
        cut = on_all_stations(cut, job.travel_times)
        return cut.take(among(cut.events["event_id"], kept[chunk].events["event_id"]).to_numpy().nonzero()[0])

    bank = build_bank(
        map(snippets, kept), Detections.joined(kept.values()).earthquakes().events, job.settings.templates
    )
    return replace(bank, setups={name: job.instruments.reference(name) for name in bank.station_ids})
