"""For each chunk: the repeats of the templates."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.mpi import Ranks
from quakesieve.errors import InputError
from quakesieve.health.repeat_probes import probe_repeats
from quakesieve.io.stores.parquet_tables import write_tables
from quakesieve.io.stores.zarr_arrays import read_arrays, write_arrays
from quakesieve.matching.scan_memory import ScanMemory
from quakesieve.matching.search import match
from quakesieve.project import checksums
from quakesieve.project.job import Job
from quakesieve.stages.shared.chunk_traces import load_waveforms
from quakesieve.stages.shared.detected_events import chunk_referee
from quakesieve.tables.stations import REPEAT_PROBES
from quakesieve.templates.bank import Bank
from quakesieve.waveforms.traces import Traces

_SCAN_ALGORITHM = 2
"""Raise this with any change to the filtering of waveforms or to a template's peaks."""


def run(job: Job) -> None:
    ranks = Ranks(job.ranks)
    bank = ranks.once_a_node(lambda: Bank.from_dataset(read_arrays(job.layout.bank, "bank")))
    waveforms = ranks.once_a_node(lambda: load_waveforms(job))

    def spread(work: Callable[[NDArray[np.int64]], Any], numbers: NDArray[np.int64]) -> list[Any]:
        # The decoys are a small sample of the bank under numbers of their own, and are shared evenly.
        return ranks.spread(
            work, numbers, _costs(bank, waveforms) if ranks.count > 1 and len(numbers) == len(bank) else None
        )

    memory, stamp = _remembered(job)
    matches = match(
        waveforms,
        bank,
        job.settings.matching,
        job.own_s,
        referee=chunk_referee(job, bank) if ranks.rank == 0 else None,
        threads=job.threads,
        device=job.settings.compute.device,
        band_hz=job.settings.waveforms.band_hz,
        spread=spread,
        memory=memory,
        travel_times=job.travel_times if ranks.rank == 0 else None,
        with_reserves=True,
    )
    if ranks.rank == 0:
        probes = {REPEAT_PROBES: probe_repeats(waveforms, bank, matches.detections, job.threads)}
        print(f"Searched with {memory.scanned:,} templates and decoys. The bank holds {len(bank):,} templates.")
        if arrays := memory.arrays():
            write_arrays(job.layout.scans(job.chunk), "scans", arrays, {"waveforms": stamp})
        write_tables(job.layout.matches(job.chunk), matches.tables() | probes)
    ranks.close()


def _remembered(job: Job) -> tuple[ScanMemory, str]:
    """The chunk's earlier scans if its waveforms are the same, and what says that they are."""
    state = [_SCAN_ALGORITHM, job.plan.recordings_of(job.chunk), job.plan.settings_of("waveforms")]
    stamp = checksums.of_text(repr(state))
    with contextlib.suppress(InputError):  # They only save time.
        if (stored := read_arrays(job.layout.scans(job.chunk), "scans")).attrs["waveforms"] == stamp:
            return ScanMemory(stored), stamp
    return ScanMemory(), stamp


def _costs(bank: Bank, waveforms: Traces) -> NDArray[np.int64]:
    """Each template's windows on channels that have data in this chunk, and one for the search for its peaks."""
    recorded = dict(zip(waveforms.station_ids, np.asarray(waveforms.valid.any(axis=2)), strict=True))
    live = np.array([recorded.get(name, np.zeros(len(waveforms.rows), bool)) for name in bank.station_ids])
    windows = bank.windows
    return 1 + (live[windows["station"], windows["component"]] & (windows["weight"] > 0)).sum(axis=1)
