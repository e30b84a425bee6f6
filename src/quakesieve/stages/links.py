"""For each period: the correlation times that link detected events, sifted from the ties of all its matches."""

from quakesieve.catalog.matches import Matches
from quakesieve.io.stores.appending import appending_tables
from quakesieve.project.job import Job
from quakesieve.project.periods import periods
from quakesieve.relocation.tie_times import best_bridges, bridges, detected_differences
from quakesieve.stages.shared.stored_matches import StoredMatches
from quakesieve.tables.matches import ARRIVAL_DIFFERENCES, BRIDGES


def run(job: Job) -> None:
    stored = StoredMatches(job)
    best = BRIDGES.make()
    with appending_tables(job.layout.links(job.part), ARRIVAL_DIFFERENCES, BRIDGES) as append:
        for stretch in stored.stretches(periods(job.plan)[job.part]):
            matches = Matches.joined(stored.of_chunk(chunk) for chunk in stretch.chunks)
            append[ARRIVAL_DIFFERENCES](detected_differences(matches, stored.bank))
            best = best_bridges(BRIDGES.joined([best, bridges(matches, stored.bank)]))
        append[BRIDGES](best)
