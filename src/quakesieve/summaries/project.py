"""A project in words and plain tables."""

import shutil

import pandas as pd

from quakesieve.config.settings import Settings
from quakesieve.execution import costs
from quakesieve.io.exports.csv_files import iso_times
from quakesieve.io.tables.reading_notes import Notes
from quakesieve.io.waveforms.channel_days import DEAD, NO_DATA
from quakesieve.io.waveforms.channel_spans import ID_COLUMNS
from quakesieve.io.waveforms.index import CODE_COLUMNS
from quakesieve.project.detectors import stored_features
from quakesieve.project.layout import Layout
from quakesieve.project.pilot.choices import FOLLOWS_THE_BAND
from quakesieve.project.plan import Plan
from quakesieve.project.planning.feasibility import node_count
from quakesieve.project.planning.survey import Survey
from quakesieve.summaries.plain_text import indented, printable, table
from quakesieve.text import some
from quakesieve.traveltimes.models import GridModel

_MOST_MODEL_ROWS, _MOST_TABLES = 40, 8


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def overview(plan: Plan, survey: Survey) -> str:
    settings, region = plan.settings, plan.settings.region
    spans = [chunk.own_s for chunk in plan.chunks.values() if chunk.own_s]
    empty = [name for name, chunk in plan.chunks.items() if not chunk.own_s and not chunk.skipped]
    chunks = f"{len(spans):,} of up to {settings.period.chunk_hours:g} h, each with {plan.margin_s:g} s of margin"
    chunks += f"; {len(plan.skipped_chunks):,} skipped: {some(plan.skipped_chunks)}" if plan.skipped_chunks else ""
    size = " × ".join(f"{high - low:.4g}" for low, high in (region.east_km, region.north_km))
    low_hz, high_hz = settings.waveforms.band_hz
    matching = "matched filter" if settings.matching.enabled else "no matched filter"
    return table(
        [
            ("stations", f"{len(survey.sensors)} used; {counted(len(survey.dropped), 'item')} dropped"),
            ("period", _span(max(spans[0][0], survey.used["start_s"].min()), spans[-1][1])),
            ("chunks", chunks + (f"; {len(empty):,} with no data: {some(empty)}" if empty else "")),
            (
                "region",
                f"{size} km about {region.latitude:g}, {region.longitude:g}; nodes {region.spacing_km:g} km apart",
            ),
            ("depth", f"{region.depth_km[0]:g} to {region.depth_km[1]:g} km below sea level"),
            ("band", f"{low_hz:g} to {high_hz:g} Hz, sampled at {settings.waveforms.rate_hz:g} Hz"),
            ("methods", f"{settings.features.kind}, {', '.join(settings.detectors)}, {matching}"),
        ]
    )


def pilot_choices(reasons: dict[str, str]) -> str:
    """Without the settings that only follow from others."""
    rows = [(key, reason) for key, reason in reasons.items() if key and reason != FOLLOWS_THE_BAND]
    return "\n".join(filter(None, [reasons.get(""), indented(table(rows)) if rows else ""]))


def tables(notes: Notes) -> str:
    """How the first few of the user's tables were understood."""
    shown = [f"{printable(path)}\n{indented(chr(10).join(map(printable, said)))}" for path, said in notes.items()]
    more = [f"and {counted(len(shown) - _MOST_TABLES, 'other file')}"] * (len(shown) > _MOST_TABLES)
    return "\n".join(shown[:_MOST_TABLES] + more)


def archive(index: pd.DataFrame, settings: Settings) -> str:
    readable = index[index["problem"] == ""]
    sizes = index.drop_duplicates("path")["size"]
    channels = counted(len(readable.drop_duplicates(CODE_COLUMNS)), "channel")
    sites = counted(len(readable.drop_duplicates(["network", "station"])), "station")
    return table(
        [
            ("archive", settings.inputs.waveforms),
            ("files", f"{len(sizes):,} ({_bytes(sizes.sum())}), with {channels} of {sites}"),
            ("data", _span(readable["start_s"].min(), readable["end_s"].max())),
        ]
    )


def stations(survey: Survey) -> str:
    rows = [
        (
            sensor.station_id,
            f"{sensor.latitude:.4f}",
            f"{sensor.longitude:.4f}",
            f"{sensor.elevation_m:.0f}",
            f"{sensor.rate_hz:g}",
            " ".join(getattr(sensor, name).split(".", 2)[-1].lstrip(".") or "-" for name in ID_COLUMNS),
        )
        for sensor in survey.sensors.itertuples()
    ]
    return table([("station", "latitude", "longitude", "elevation_m", "rate_hz", "channels"), *rows])


def dropped(survey: Survey) -> str:
    groups = survey.dropped.groupby("reason")["item"]
    return "\n".join(printable(f"{reason}: {some(list(items))}") for reason, items in groups) or "nothing"


def channel_days(days: pd.DataFrame, layout: Layout) -> str:
    dated = days[days["day"] != ""]
    lines = [f"{(dated['status'] == 'used').sum():,} of {len(dated):,} are used; see {layout.checked_channel_days}"]
    for reason in (DEAD, NO_DATA):
        if len(items := dated.loc[dated["reason"] == reason, "item"]):
            lines.append(printable(f"{reason} ({len(items):,}): {some(list(items.unique()))}"))
    return "\n".join(lines)


def velocity(survey: Survey) -> str:
    model, title = survey.model, "straight lines join these nodes; a repeated depth is a jump"
    if isinstance(model, GridModel):
        title = f"a grid of {' × '.join(map(str, model.vp_km_s.shape))} nodes (depth, latitude, longitude); its mean:"
        model = model.mean_profile()
    nodes = [
        [f"{value:.4g}" for value in node] for node in zip(model.depth_km, model.vp_km_s, model.vs_km_s, strict=True)
    ]
    if len(nodes) > _MOST_MODEL_ROWS:
        nodes = [*nodes[: _MOST_MODEL_ROWS - 1], ["..."] * 3, nodes[-1]]
    return f"{title}\n{table([('depth_km', 'vp_km_s', 'vs_km_s'), *nodes])}"


def cost(plan: Plan, layout: Layout) -> str:
    """Rough figures, which ``execution.costs`` derives from the size of the problem."""
    settings, chunks = plan.settings, plan.live_chunks
    stored = ["waveforms"] * settings.compute.keep_waveforms + ["features"] * bool(
        stored_features(layout, plan, chunks[0])
    )
    rules = stored + ["fingerprints"] * ("fast" in settings.detectors) + ["detect"] * len(settings.detectors)
    rules += ["events"] * plan.finds_events

    def core_hours(rule: str, templates: int = 0) -> float:
        spans_s = (plan.chunks[name].searched_s for name in chunks)
        return sum(costs.chunk_cost(rule, plan, span_s, templates).core_s for span_s in spans_s) / 3600

    time = f"about {sum(map(core_hours, rules)):,.2f} core-hours"
    if settings.matching.enabled:
        templates = costs.template_count(plan, layout)
        known = (settings.templates.bank or layout.bank).exists()
        time += f", and {core_hours('match', templates):,.2f} for {'the' if known else 'each'} {templates:,} templates"
        rules.append("match")
    disk_bytes, free_bytes = sum(costs.stored_bytes(rule, plan) for rule in stored), shutil.disk_usage(layout.root).free
    disk = f"about {_bytes(disk_bytes)} of traces, and 25 kB a detected event; {_bytes(free_bytes)} are free"
    if disk_bytes > free_bytes and settings.compute.keep_waveforms:
        disk += f". compute.keep_waveforms: false saves {_bytes(costs.stored_bytes('waveforms', plan))}"
    memory_mb = max(costs.job_cost(rule, plan, layout).memory_mb for rule in rules)
    return table(
        [
            ("jobs", f"{len(rules)} for each of {counted(len(chunks), 'chunk')}, and a few that run once"),
            ("data", f"{sum(chunk.channel_seconds for chunk in plan.chunks.values()) / 3600:,.1f} channel-hours"),
            ("sources", f"up to {node_count(settings.region):,.0f}"),
            ("time", time),
            ("memory", f"up to {_bytes(memory_mb * 1e6)} a job"),
            ("disk", disk),
        ]
    )


def _span(start_s: float, end_s: float) -> str:
    start, end = (time[:19] for time in iso_times([round(start_s), round(end_s)]))
    return f"{start} to {end} UTC"


def _bytes(size: float) -> str:
    for unit in ("kB", "MB", "GB"):
        size /= 1e3
        if size < 1e3:
            return f"{size:.1f} {unit}"
    return f"{size / 1e3:,.1f} TB"
