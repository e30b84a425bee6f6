"""The members of a family at one station, aligned by correlation."""

import numpy as np
import pandas as pd

from quakesieve.io.exports.csv_files import iso_times
from quakesieve.presentation.record_sections import Recordings, predicted_times_s
from quakesieve.project.job import Job
from quakesieve.report.record_section import Channel, Section, Wiggle
from quakesieve.waveforms.filtering import Band
from quakesieve.waveforms.traces import COMPONENTS

MOST_MEMBERS = 40
"""A screen has no room for more. They are spread evenly over the family's members."""


def clearest_channel(job: Job, template_id: str, members: pd.DataFrame) -> tuple[str, str]:
    """A station and a component: of the template's clearest window, or else the nearest vertical."""
    ids = job.travel_times.station_ids
    if job.bank is not None and (row := job.bank.ids.get_indexer(pd.Index([template_id]))[0]) >= 0:
        windows = job.bank.windows[row]
        for window in windows[np.argsort(-windows["snr"])]:
            if (station_id := job.bank.station_ids[window["station"]]) in ids:
                return station_id, COMPONENTS[window["component"]]
    return ids[int(np.nan_to_num(predicted_times_s(job, members)[..., 0]).sum(axis=0).argmin())], COMPONENTS[0]


def aligned_members(job: Job, members: pd.DataFrame, station_id: str, component: str, band_hz: Band | None) -> Section:
    """In order of time. Times count from the P arrival that is predicted for the largest member.

    The others are slid onto that one by correlation, by up to an eighth of a template's window.
    """
    length_s, recordings = job.settings.templates.length_s, Recordings(job, band_hz)
    times_s = predicted_times_s(job, members)[:, job.travel_times.station_ids.index(station_id)]
    s_after_s = float(np.nanmedian(np.diff(times_s))) if np.isfinite(times_s).any() else length_s
    reach, row = round(length_s / 8 * recordings.rate_hz), COMPONENTS.index(component)
    lead_s, samples = length_s / 4, round((s_after_s + 1.25 * length_s) * recordings.rate_hz)
    cuts = {}
    for number, arrival_s in enumerate(members["time"].to_numpy() + np.nan_to_num(times_s[:, 0])):
        start_s = arrival_s - lead_s - reach / recordings.rate_hz
        traces = recordings.read(station_id, start_s, start_s + (samples + 2 * reach + 1) / recordings.rate_hz)
        if traces.data[0, row].any():
            cuts[number] = np.where(traces.valid[0, row], traces.data[0, row], np.nan)[: samples + 2 * reach]
    sizes, channels = members["magnitude"].to_numpy(), []
    largest = max(cuts, key=lambda number: np.nan_to_num(sizes[number], nan=-np.inf), default=0)
    for number, cut in cuts.items():
        model = np.nan_to_num(cuts[largest][reach : reach + samples]).astype(float)
        shift = int(np.correlate(np.nan_to_num(cut), model).argmax())
        values = cut[shift : shift + samples]
        size = f" M {sizes[number]:.1f}" if np.isfinite(sizes[number]) else ""
        label = iso_times([members["time"].iloc[number]])[0][:19].replace("T", " ") + size
        wiggle = Wiggle(-lead_s, (values / (np.abs(np.nan_to_num(values)).max() or 1)).astype(np.float32))
        channels.append(Channel(members["event_id"].iloc[number], label, wiggle, [], {}, {}))
    return Section("", recordings.rate_hz, channels)
