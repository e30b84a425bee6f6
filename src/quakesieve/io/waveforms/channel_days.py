"""The account of an archive: every channel-day, used or dropped and why."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.station_ids import channel_id
from quakesieve.constants import DAY_S
from quakesieve.io.waveforms.channel_spans import channel_spans, files_in_use
from quakesieve.io.waveforms.index import CODE_COLUMNS
from quakesieve.sorted_arrays import range_members

DEAD = "dead: constant throughout, or in pieces too short to use"
NO_DATA = "no data"

_PARTLY_USABLE = 0.9
_COLUMNS = ["item", "day", "status", "reason", "recorded_s", "chosen_s", "usable_s"]


def channel_days(
    index: pd.DataFrame, sensors: pd.DataFrame, dropped: pd.DataFrame, span_s: tuple[float, float]
) -> pd.DataFrame:
    """What the headers show, by ``item`` and ``day`` (counted from 1970): seconds recorded and chosen, and a reason.

    A file, a station or a channel that has no data within ``span_s`` has one row with no day.
    """
    terms = channel_spans(sensors)
    term, day, _ = _cut_at_midnights(terms["from_s"].clip(*span_s), terms["until_s"].clip(*span_s))
    due = pd.DataFrame({"item": terms["item"].to_numpy()[term], "day": day}).drop_duplicates()
    recorded = _seconds_by_day(index[index["seconds"] > 0], span_s, "recorded_s")
    chosen = _seconds_by_day(files_in_use(index, sensors), span_s, "chosen_s")
    table = due.merge(recorded, how="outer").merge(chosen, how="left").fillna({"recorded_s": 0.0, "chosen_s": 0.0})
    table = table.merge(dropped.drop_duplicates("item"), how="outer")
    unexplained = np.select(
        [table["recorded_s"] == 0, table["chosen_s"] == 0], [NO_DATA, "another of the site's sensors serves then"], ""
    )
    return table.assign(reason=np.where(table["reason"].isna(), unexplained, table["reason"]))


def with_usable_seconds(table: pd.DataFrame, usable: pd.DataFrame) -> pd.DataFrame:
    """``table`` as it is published, given the ``usable_s`` of those channel-days whose samples have been looked at."""
    usable = usable.astype({"item": str, "day": float, "usable_s": float}).groupby(["item", "day"], as_index=False)
    table = table.astype({"day": float}).merge(usable.sum(), how="left")
    chosen = table["reason"] == ""
    usable_s = table["usable_s"].clip(None, table["chosen_s"]).where(chosen)
    partly = usable_s < _PARTLY_USABLE * table["chosen_s"]
    reason = np.select(
        [usable_s == 0, partly], [DEAD, "in part constant, or in pieces too short to use"], table["reason"]
    )
    days = np.datetime_as_string(table["day"].fillna(0).to_numpy(np.int64).astype("datetime64[D]"))
    table = table.assign(
        day=np.where(table["day"].isna(), "", days),
        status=np.where(chosen & (usable_s != 0), "used", "dropped"),
        reason=reason,
        usable_s=usable_s,
    )
    return table[_COLUMNS].round(1).sort_values(["item", "day"], ignore_index=True)


def _seconds_by_day(files: pd.DataFrame, span_s: tuple[float, float], name: str) -> pd.DataFrame:
    """Time that several files hold counts once. A file's gaps are taken to be spread evenly through it."""
    files = files.sort_values("start_s", ignore_index=True)
    channels = files.groupby(CODE_COLUMNS, sort=False)
    number = channels.ngroup().to_numpy()
    names = np.array([channel_id(*codes) for codes in files[CODE_COLUMNS].drop_duplicates().to_numpy()], object)
    reached_s = channels["end_s"].cummax().groupby(number).shift()
    row, day, seconds = _cut_at_midnights(files["start_s"].clip(reached_s).clip(*span_s), files["end_s"].clip(*span_s))
    filled = (files["seconds"] / (files["end_s"] - files["start_s"])).to_numpy()
    table = pd.DataFrame({"item": names[number[row]], "day": day, name: seconds * filled[row]})
    return table.groupby(["item", "day"], as_index=False).sum()


def _cut_at_midnights(starts: ArrayLike, ends: ArrayLike) -> tuple[NDArray, NDArray, NDArray]:
    """For each piece: the span it comes from, its day and its length."""
    starts_s, ends_s = np.asarray(starts, float), np.asarray(ends, float)
    first = np.floor(starts_s / DAY_S).astype(np.int64)
    counts = np.where(ends_s > starts_s, np.ceil(ends_s / DAY_S).astype(np.int64) - first, 0)
    span, day = range_members(first, counts)
    return span, day, np.minimum(ends_s[span], (day + 1) * DAY_S) - np.maximum(starts_s[span], day * DAY_S)
