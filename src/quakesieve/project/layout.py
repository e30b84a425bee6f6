"""Where everything lies in a project's folder."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Layout:
    """Rules and jobs work inside the folder, so no user's path ever passes through Snakemake or a shell."""

    root: Path = Path()

    @property
    def work(self) -> Path:
        return self.root / "work"

    @property
    def results(self) -> Path:
        return self.root / "results"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def learned_model(self) -> Path:
        """The velocity model that ``init`` writes. It is an input, like the config."""
        return self.root / "velocity_model.csv"

    @property
    def review(self) -> Path:
        """The user's decisions on events. It is an input too."""
        return self.root / "review.csv"

    @property
    def review_lock(self) -> Path:
        return self.work / "review.lock"

    @property
    def reviewed(self) -> Path:
        """The event that each decision was applied to."""
        return self.results / "reviewed.csv"

    @property
    def lock(self) -> Path:
        return self.work / "lock"

    @property
    def jobs_lock(self) -> Path:
        return self.work / "jobs.lock"

    @property
    def run_name(self) -> Path:
        """Changes whenever a run takes the folder."""
        return self.work / "run.txt"

    @property
    def planned_jobs(self) -> Path:
        """The jobs that the latest run set out to do."""
        return self.work / "agenda.json"

    @property
    def failed_jobs(self) -> Path:
        """A line is added whenever a job of the latest run fails, or is tried again."""
        return self.work / "failed.tsv"

    @property
    def claims(self) -> Path:
        """A file for each run that holds the folder, or asks for it."""
        return self.work / "claims"

    @property
    def finished_chunks(self) -> Path:
        return self.work / "finished.json"

    @property
    def damage(self) -> Path:
        return self.work / "damaged"

    @property
    def snakemake_log(self) -> Path:
        return self.logs / "snakemake.txt"

    @property
    def index(self) -> Path:
        return self.work / "index.parquet"

    @property
    def responses(self) -> Path:
        """Every instrument response that has been evaluated."""
        return self.work / "responses.parquet"

    @property
    def plan_tables(self) -> Path:
        return self.work / "plan"

    @property
    def plan(self) -> Path:
        return self.work / "plan.json"

    @property
    def travel_times(self) -> Path:
        return self.work / "travel_times.zarr"

    @property
    def weights(self) -> Path:
        return self.work / "weights"

    @property
    def fast_events(self) -> Path:
        return self.work / "fast_events.parquet"

    @property
    def bank(self) -> Path:
        return self.work / "bank.zarr"

    @property
    def bank_marker(self) -> Path:
        """In a long archive, this folder is touched whenever the bank has been built."""
        return self.work / "bank_built"

    @property
    def detected(self) -> Path:
        """The events of all chunks before matching."""
        return self.work / "detected.parquet"

    @property
    def wceds_image(self) -> Path:
        return self.work / "wceds_image.zarr"

    @property
    def existing_catalog(self) -> Path:
        """The events and picks of ``templates.catalog``, by chunk."""
        return self.work / "given"

    @property
    def match_threshold(self) -> Path:
        """The slope break of the whole run's matches."""
        return self.work / "match_threshold.parquet"

    @property
    def health(self) -> Path:
        """The stations' faults, and the events and readings of all chunks without what those have spoilt."""
        return self.work / "health"

    @property
    def surveyed_channel_days(self) -> Path:
        return self.health / "channel_days.csv"

    @property
    def located(self) -> Path:
        """The station terms, and the detected earthquakes located with them."""
        return self.work / "located"

    @property
    def calibrated(self) -> Path:
        """The detected events with their origins, magnitudes and probabilities, and what matches are judged by."""
        return self.work / "calibrated"

    @property
    def final_tables(self) -> Path:
        """The finished catalog at full precision, with its picks, amplitudes, station terms and other signals."""
        return self.work / "catalog"

    @property
    def injection_trials(self) -> Path:
        """Each injected event, and whether it was found."""
        return self.work / "injection.parquet"

    @property
    def catalog(self) -> Path:
        return self.results / "catalog.csv"

    @property
    def picks(self) -> Path:
        return self.results / "picks.csv"

    @property
    def quakeml(self) -> Path:
        return self.results / "catalog.xml"

    @property
    def amplitudes(self) -> Path:
        return self.results / "amplitudes.csv"

    @property
    def station_terms(self) -> Path:
        return self.results / "station_terms.csv"

    @property
    def station_health(self) -> Path:
        return self.results / "station_health.csv"

    @property
    def repeats(self) -> Path:
        return self.results / "repeats.csv"

    @property
    def other_signals(self) -> Path:
        """What was detected and left out of the catalog."""
        return self.results / "other_signals.csv"

    @property
    def fitted_model(self) -> Path:
        """The 1-D model that fits the run's picks best."""
        return self.results / "velocity_model.csv"

    @property
    def model_fit(self) -> Path:
        """How well it and the given model fit."""
        return self.results / "velocity_model.json"

    @property
    def template_catalog(self) -> Path:
        """What became of each event of ``templates.catalog``."""
        return self.results / "template_catalog.csv"

    @property
    def statistics(self) -> Path:
        return self.results / "statistics"

    @property
    def exports(self) -> Path:
        return self.results / "exports"

    @property
    def report(self) -> Path:
        return self.results / "report.html"

    @property
    def figures(self) -> Path:
        return self.results / "figures"

    @property
    def chunks(self) -> Path:
        return self.results / "chunks.csv"

    @property
    def dropped(self) -> Path:
        return self.results / "dropped.csv"

    @property
    def channel_days(self) -> Path:
        return self.results / "channel_days.csv"

    @property
    def checked_channel_days(self) -> Path:
        """Apart from the results, since ``check`` may be used beside a run and looks at fewer samples."""
        return self.root / "check" / "channel_days.csv"

    @property
    def record(self) -> Path:
        return self.results / "run.json"

    def waveforms(self, chunk: str) -> Path:
        return self.work / "waveforms" / f"{chunk}.zarr"

    def features(self, chunk: str) -> Path:
        return self.work / "features" / f"{chunk}.zarr"

    def fingerprints(self, chunk: str) -> Path:
        return self.work / "fingerprints" / chunk

    def detections(self, detector: str, chunk: str) -> Path:
        return self.work / "detections" / f"{chunk}.{detector}"

    def events(self, chunk: str) -> Path:
        return self.work / "events" / chunk

    def snippets(self, chunk: str) -> Path:
        return self.work / "snippets" / f"{chunk}.zip"

    def scans(self, chunk: str) -> Path:
        """Each template's peaks in the chunk. It outlives the job's output, so that no template is searched twice."""
        return self.work / "scans" / f"{chunk}.zip"

    def matches(self, chunk: str) -> Path:
        return self.work / "matches" / chunk

    def links(self, period: str) -> Path:
        """The correlation times between detected events."""
        return self.work / "links" / period

    def relocated(self, share: str) -> Path:
        return self.work / "relocated" / share

    def merged(self, period: str) -> Path:
        """The catalog of a period, before the user's decisions."""
        return self.work / "merged" / period

    def log(self, job: str) -> Path:
        return self.logs / f"{job}.log"

    def benchmark(self, job: str) -> Path:
        return self.logs / f"{job}.benchmark.tsv"
