"""Fetching an archive from a data centre."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from quakesieve.dates import parse_time
from quakesieve.errors import InputError
from quakesieve.io.fdsn.download import FAILED, KEPT, Download, list_channels
from quakesieve.io.fdsn.download_log import SAVED
from quakesieve.io.fdsn.service import Service


def download_archive(
    folder: Path,
    service: str,
    start: str,
    end: str,
    codes: dict[str, str],
    box: tuple[float, float, float, float] | None,
    *,
    connections: int,
    retries: int,
    ask_again: bool,
    on_progress: Callable[[str], None],
) -> tuple[Path, Path]:
    """The folders of the waveforms and the stations. ``codes`` selects a network, station, location and channel."""
    centre, span_s = Service(service, retries), (parse_time(start), parse_time(end))
    if span_s[1] <= span_s[0]:
        raise InputError("--end must come after --start; for one whole day, give the next day as --end")
    if codes["network"] == codes["station"] == "*" and box is None:
        raise InputError("that would fetch every station the centre has; give --network, --station or --box")
    selection: dict[str, object] = {name: value.replace(" ", "").upper() or "--" for name, value in codes.items()}
    if box is not None:
        if not (-90 <= box[0] < box[1] <= 90 and abs(box[2]) <= 180 and abs(box[3]) <= 180):
            raise InputError("--box takes south and north within ±90°, then west and east within ±180°")
        selection |= dict(zip(("minlatitude", "maxlatitude", "minlongitude", "maxlongitude"), box, strict=True))
    for name in ("station", "dataselect"):
        centre.require(name)
    channels = list_channels(centre, selection, span_s)
    on_progress(f"{len(channels):,} channels at {len({each[:2] for each in channels}):,} stations")

    archive, total = Download(centre, folder, ask_again=ask_again), Counter[str]()
    for day, outcomes in archive.days(channels, span_s, connections):
        on_progress(f"{day}  {_tally(outcomes)}")
        total += outcomes
    if total[FAILED]:
        raise InputError(f"not every channel-day came ({_tally(total)}); run the same command to try those again")
    if not total[SAVED] + total[KEPT]:
        raise InputError(
            f"{centre.address} lists {len(channels):,} such channels, but has no open waveforms of them from {start} "
            f"to {end} ({_tally(total) or 'none was in service'}); try another period or data centre"
        )
    return archive.waveforms, archive.stations


def _tally(outcomes: Counter[str]) -> str:
    return ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.most_common())
