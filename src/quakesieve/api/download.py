"""Fetching an archive from a data centre."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from quakesieve.dates import parse_time
from quakesieve.errors import InputError
from quakesieve.io.fdsn.centres import Login, Retries
from quakesieve.io.fdsn.channel_lists import list_channels
from quakesieve.io.fdsn.download import FAILED, INCOMPLETE, KEPT, NOT_FOUND, Download
from quakesieve.io.fdsn.download_log import RESTRICTED, SAVED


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
    login: Login,
    on_progress: Callable[[str], None],
) -> tuple[Path, Path]:
    """The folders of the waveforms and the stations. ``codes`` selects a network, station, location and channel."""
    patience, span_s = Retries(retries), (parse_time(start), parse_time(end))
    if span_s[1] <= span_s[0]:
        raise InputError("--end must come after --start; for one whole day, give the next day as --end")
    if codes["network"] == codes["station"] == "*" and box is None:
        raise InputError("that would fetch every station the centre has; give --network, --station or --box")
    selection: dict[str, object] = {name: value.replace(" ", "").upper() or "--" for name, value in codes.items()}
    if box is not None:
        if not (-90 <= box[0] < box[1] <= 90 and abs(box[2]) <= 180 and abs(box[3]) <= 180):
            raise InputError("--box takes south and north within ±90°, then west and east within ±180°")
        selection |= dict(zip(("minlatitude", "maxlatitude", "minlongitude", "maxlongitude"), box, strict=True))
    if login.token and (login.user or not login.token.is_file()):
        raise InputError("--token takes the path of an EIDA token's file, and goes without --user")
    channels, unreached = list_channels(service, selection, span_s, login, patience)
    on_progress(f"{len(channels):,} channels at {len({each[:2] for each in channels}):,} stations")

    archive, total = Download(folder, patience, ask_again=ask_again), Counter[str]()
    for day, outcomes in archive.days(channels, span_s, connections):
        on_progress(f"{day}  {_tally(outcomes)}")
        total += outcomes
    if total[FAILED]:
        raise InputError(f"not every channel-day came ({_tally(total)}); run the same command to try those again")
    if unreached:
        raise InputError(f"{unreached[0]}. The other centres' data are saved; run the same command later")
    if not total[SAVED] + total[KEPT] + total[INCOMPLETE]:
        mend = "log in with --user or --token" if total[RESTRICTED] else "try another period or data centre"
        raise InputError(
            f"{service} lists {len(channels):,} such channels, but gave no waveforms of them from {start} to {end} "
            f"({_tally(total) or 'none was in service'}); {'check --service, or ' * bool(total[NOT_FOUND])}{mend}"
        )
    if total[INCOMPLETE] + total[NOT_FOUND]:
        on_progress("The same command asks again for the gaps, and for the days that were not found.")
    return archive.waveforms, archive.stations


def _tally(outcomes: Counter[str]) -> str:
    return ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.most_common())
