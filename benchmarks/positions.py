"""How well matches are placed and sized, and whether their relative errors hold.

    python benchmarks/positions.py planes [--seeds 1 2 3] [--program RELEASE/bin/quakesieve] [--work FOLDER]
    python benchmarks/positions.py halves [--work FOLDER]

``planes`` has synthetic families on faults 400 m wide. ``halves`` places Ridgecrest's matches from each half of its
stations.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import recordings
from recordings import Recording, catalog_of, picker, recording

from quakesieve.catalog.compare import pair_events
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.network import to_degrees
from quakesieve.synthetic.recording import World
from quakesieve.synthetic.scenario import Scenario
from quakesieve.traveltimes.frame import Frame

WIDTH_KM, FEWEST_ON_A_PLANE = 0.4, 10


def write_planes(seed: int, folder: Path) -> None:
    world = World(scenario := Scenario(seed=seed, families=4, lone_share=0.05))
    sources, random = world.sources, np.random.default_rng(seed)
    offset_km = sources.offset_km.copy()
    for family in range(scenario.families):
        strike, dip = random.uniform(0, 2 * np.pi), np.radians(random.uniform(35, 85))
        along = np.array([np.sin(strike), np.cos(strike), 0])
        down = np.array([np.cos(strike) * np.cos(dip), -np.sin(strike) * np.cos(dip), np.sin(dip)])
        own = sources.family == family
        offset_km[own] = WIDTH_KM * random.uniform(-0.5, 0.5, (own.sum(), 2)) @ np.array([along, down])
    east_km, north_km, down_km = (offset_km - sources.offset_km).T
    north, east = np.subtract(to_degrees(scenario, east_km, north_km), [[scenario.latitude], [scenario.longitude]])
    moved = {"latitude": sources.latitude + north, "longitude": sources.longitude + east}
    world.sources = replace(sources, **moved, depth_km=sources.depth_km + down_km, offset_km=offset_km)
    write_archive(scenario, folder, world)


def points_km(events: pd.DataFrame, frame: Frame) -> np.ndarray:
    return np.column_stack([*frame.to_km(events["latitude"], events["longitude"]), events["depth_km"]])


def strike_and_dip(points: np.ndarray) -> np.ndarray:
    east, north, down = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][2]
    return np.degrees([np.arctan2(east * np.sign(down), north * np.sign(down)), np.arccos(abs(down))])


def plane_errors(project: Path, archive: Path) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """Each matched event's miss, less its family's median; and each plane's error in strike and dip."""
    found, truth = (pd.read_csv(path) for path in (project / "results/catalog.csv", archive / "truth.csv"))
    pairs = pair_events(read_catalog(project / "results/catalog.csv"), read_catalog(archive / "truth.csv"))
    found, truth = found.iloc[pairs["found"]].reset_index(), truth.iloc[pairs["reference"]].reset_index()
    frame, parts, angles = Frame(truth["latitude"].mean(), truth["longitude"].mean()), [], []
    for _, rows in truth[truth["family"] >= 0].groupby("family"):
        ours, theirs = points_km(found.loc[rows.index], frame), points_km(rows, frame)
        miss_km = ours - theirs - np.median(ours - theirs, axis=0)
        misses = {"across_km": np.hypot(*miss_km.T[:2]), "down_km": np.abs(miss_km[:, 2]), "snr": rows["snr"]}
        own = pd.Index(found.loc[rows.index, "event_id"]).get_indexer(found.loc[rows.index, "template_id"])
        miss_km = np.where(own[:, None] >= 0, miss_km - miss_km[own], np.nan)
        misses |= {"across_template_km": np.hypot(*miss_km.T[:2]), "down_template_km": np.abs(miss_km[:, 2])}
        parts.append(found.loc[rows.index].assign(**misses))
        ours, theirs = (each[found.loc[rows.index, "detector"] == "matched_filter"] for each in (ours, theirs))
        if len(ours) < FEWEST_ON_A_PLANE:
            continue
        turn = strike_and_dip(ours) - strike_and_dip(theirs)
        # A steep plane may lean the other way.
        flipped = abs((turn[0] + 180) % 360 - 180) > 90
        dip_error = 180 - strike_and_dip(ours)[1] - strike_and_dip(theirs)[1] if flipped else turn[1]
        angles.append(np.abs([(turn[0] + 90) % 180 - 90, dip_error]))
    return pd.concat(parts), angles


def planes(work: Path, arguments: argparse.Namespace) -> None:
    tables, angles, label = [], [], "other" if arguments.program else "ours"
    recordings.PROGRAM = arguments.program or recordings.PROGRAM
    for seed in arguments.seeds:
        if not (archive := work / f"planes-{seed}").exists():
            write_planes(seed, archive)
        catalog_of(project := work / f"{label}-{seed}", Recording.in_folder(archive, "truth.csv"))
        table, errors = plane_errors(project, archive)
        tables, angles = [*tables, table], angles + errors
    events = pd.concat(tables)
    matched = events[events["detector"] == "matched_filter"]
    print(
        "| Events | Number | Median miss, m | Within the horizontal error | In depth | Both against the template | |\n"
        + "|---" * 5
        + "|"
    )
    for name, rows in {
        "Matched": matched,
        "Their faintest third": matched.nsmallest(len(matched) // 3, "snr"),
        "Their clearest third": matched.nlargest(len(matched) // 3, "snr"),
        "Detected": events[events["detector"] != "matched_filter"],
    }.items():
        held = [
            (rows[f"{axis}{kind}_km"] / rows[f"relative_{name}_error_km"]).dropna().le(1).mean()
            for kind in ("", "_template")
            for axis, name in (("across", "horizontal"), ("down", "depth"))
        ]
        miss_m = 1e3 * np.hypot(rows["across_km"], rows["down_km"]).median()
        print(f"| {name} | {len(rows)} | {miss_m:.1f} | " + " | ".join(f"{share:.0%}" for share in held) + " |")
    print(f"{(np.max(angles, axis=1) <= 10).sum()} of {len(angles)} planes have both strike and dip within 10°.")
    print(
        "Errors of strike and dip, median and greatest:",
        np.median(angles, axis=0).round(1),
        np.max(angles, axis=0).round(1),
    )


def halves(work: Path, _: argparse.Namespace) -> None:
    data, found = recording("ridgecrest"), []
    stations = {path: obspy.read(path, headonly=True)[0].stats.station for path in sorted(data.waveforms.rglob("*.*"))}
    for half in (0, 1):
        (folder := work / f"half-{half}-waveforms").mkdir(exist_ok=True)
        for path, station in stations.items():
            if station in sorted(set(stations.values()))[half::2] and not (folder / path.name).exists():
                (folder / path.name).symlink_to(path)
        catalog_of(work / f"half-{half}", replace(data, waveforms=folder), picker())
        found.append(pd.read_parquet(work / f"half-{half}/work/catalog/events.parquet"))
    pairs, frame = pair_events(*found), Frame(found[0]["latitude"].mean(), found[0]["longitude"].mean())
    one, two = (
        table.iloc[pairs[name]].reset_index() for table, name in zip(found, ("found", "reference"), strict=True)
    )
    apart_km = points_km(one, frame) - points_km(two, frame)

    def line(name: str, miss_km: np.ndarray, kind: str, rows: np.ndarray) -> None:
        """68% of the misses lie within this many of their stated errors."""
        ratios = []
        for axis, size_km in (("horizontal", np.hypot(*miss_km.T[:2])), ("depth", np.abs(miss_km[:, 2]))):
            variance = sum(table[f"{kind}{axis}_error_km"].to_numpy()[rows] ** 2 for table in (one, two))
            ratios += [1e3 * np.median(size_km), np.nanquantile(size_km / np.sqrt(variance), 0.68)]
        print(f"| {name} | {len(miss_km)} | " + " | ".join(f"{value:.3g}" for value in ratios) + " |")

    print("| Positions | Number | Apart, m | Over the errors | In depth, m | Over the errors |\n" + "|---" * 6 + "|")
    line("Absolute", apart_km, "", np.arange(len(one)))
    matched = (one["location_method"].eq("correlation") & two["location_method"].eq("correlation")).to_numpy()
    own = pd.Index(one["event_id"]).get_indexer(one["template_id"])
    ours = np.flatnonzero(matched & (own >= 0))
    line("Of a match from its template", apart_km[ours] - apart_km[own[ours]], "relative_", ours)
    alike = np.flatnonzero(one["cluster"].eq(1) & two["cluster"].eq(1))
    line("Within the largest cluster", apart_km[alike] - np.median(apart_km[alike], axis=0), "relative_", alike)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", choices=["planes", "halves"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--program", type=Path)
    parser.add_argument("--work", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        globals()[arguments.case](arguments.work or Path(scratch), arguments)


if __name__ == "__main__":
    main()
