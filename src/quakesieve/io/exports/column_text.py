"""Text made a column at a time, by Arrow, which is several times faster than formatting each value in Python.

An unknown value is null, and so is any text joined to it: an element that holds one disappears under ``optional``.
"""

from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

Text: TypeAlias = Any
"""An Arrow array of large strings."""

ROWS_AT_ONCE = 20_000
SIGNIFICANT_DIGITS = 4
_STRING = pa.large_string()
_HARMLESS = r"^([A-Za-z0-9_][A-Za-z0-9._-]*)?$"
_POSITIONAL = (1e-4, 1e9)


def batches(count: int, lines_a_row: int = 1) -> Iterator[slice]:
    step = max(ROWS_AT_ONCE // lines_a_row, 1)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def plain(values: Any) -> Text:
    """Text or whole numbers, as they are."""
    array = pa.array(values)
    return (array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array).cast(_STRING)


def unchunked(table: pd.DataFrame) -> pd.DataFrame:
    """Text read from Parquet comes in pieces, which Arrow would join again each time that rows are taken."""
    texts = [name for name, kind in table.dtypes.items() if getattr(kind, "storage", "") == "pyarrow"]
    return table.assign(**{str(name): pd.array(plain(table[name]), table[name].dtype) for name in texts})


def join(*parts: Text | str, between: str = "") -> Text:
    pieces = (pa.scalar(part, _STRING) if isinstance(part, str) else part for part in (*parts, between))
    return pc.binary_join_element_wise(*pieces)


def optional(text: Text, otherwise: str = "") -> Text:
    return text.fill_null(otherwise)


def only(where: ArrayLike, text: Text) -> Text:
    return pc.if_else(pa.array(np.asarray(where, bool)), text, pa.scalar(None, _STRING))


def filled(text: Text) -> Text:
    """Null where it is empty."""
    return only(pc.binary_length(text).to_numpy() > 0, text)


def without_start(text: Text, characters: int) -> Text:
    return pc.utf8_replace_slice(text, 0, characters, "")


def padded(text: Text, width: int, filler: str = " ") -> Text:
    return pc.ascii_lpad(text, width, filler)


def fixed(values: ArrayLike, decimals: int, width: int = 0) -> Text:
    """As ``%{width}.{decimals}f``, but never -0."""
    scaled = np.round(np.asarray(values, float) * 10**decimals)
    known = np.abs(scaled) < 2.0**62
    digits = padded(
        plain(pa.array(np.abs(np.where(known, scaled, 0)).astype(np.int64), mask=~known)), decimals + 1, "0"
    )
    text = pc.binary_replace_slice(digits, -decimals, -decimals, ".")
    if (negative := scaled < 0).any():
        text = join(plain(["", "-"]).take(negative.astype(np.int8)), text)
    return padded(text, width) if width else text


def significant(values: ArrayLike) -> Text:
    """To four digits. Larger numbers, up to a billion, are written whole."""
    numbers = np.asarray(values, float) + 0.0
    size = np.abs(numbers)
    usual = (size >= _POSITIONAL[0]) & (size < _POSITIONAL[1])
    scale = 10 ** np.maximum(SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(np.where(usual, size, 1))), 0)
    text = plain(pa.array(np.round(np.where(usual, numbers, 0) * scale) / scale, mask=~np.isfinite(numbers)))
    if (rare := ~usual & (size > 0) & np.isfinite(size)).any():
        written = [f"{number:.{SIGNIFICANT_DIGITS}g}" for number in numbers[rare].tolist()]
        text = pc.replace_with_mask(text, pa.array(rare), plain(written))
    return text


def timestamps(times_s: ArrayLike) -> Any:
    """An Arrow array, to the microsecond, with no time zone."""
    seconds = np.asarray(times_s, float)
    known = np.isfinite(seconds)
    return pa.array(np.round(np.where(known, seconds, 0) * 1e6).astype(np.int64), pa.timestamp("us"), mask=~known)


def iso(times_s: ArrayLike) -> Text:
    """Such as ``2019-07-04T17:02:55.340000Z``."""
    return join(pc.binary_replace_slice(timestamps(times_s).cast(_STRING), 10, 11, "T"), "Z")


def calendar(times_s: ArrayLike, decimals: int) -> tuple[NDArray, ...]:
    """Year, month, day, hour, minute and second. Rounding comes first, so that no second is written as 60."""
    minutes, ticks = np.divmod(np.round(np.asarray(times_s, float) * 10**decimals).astype(np.int64), 60 * 10**decimals)
    when = pd.DatetimeIndex((60 * minutes).astype("datetime64[s]"))
    parts = (when.year, when.month, when.day, when.hour, when.minute)
    return (*(part.to_numpy(np.int64) for part in parts), ticks / 10**decimals)


def escaped(values: Any, escape: Callable[[str], str]) -> Text:
    """``escape`` is called once for each distinct text that holds more than letters, digits and inner ``.-_``."""
    coded = plain(values).dictionary_encode()
    texts = coded.dictionary
    special = pc.invert(pc.match_substring_regex(texts, _HARMLESS))
    if changed := [escape(value) for value in texts.filter(special).to_pylist()]:
        texts = pc.replace_with_mask(texts, special, plain(changed))
    return texts.take(coded.indices)


def grouped(text: Text, bounds: NDArray) -> Text:
    """The rows from each bound to the next, as one text each. Nulls are left out."""
    return pc.binary_join(pa.LargeListArray.from_arrays(bounds - bounds[0], optional(text)), pa.scalar("", _STRING))


def write(file: BinaryIO, text: Text) -> None:
    """The rows one after another. Nulls are left out."""
    if len(text):
        text = optional(text)
        _, offsets, data = text.buffers()
        start, end = np.frombuffer(offsets, np.int64)[[text.offset, text.offset + len(text)]]
        file.write(memoryview(data)[start:end] if end > start else b"")


def row_numbers(values: Any, labels: Any) -> NDArray[np.int64]:
    """The place of each of ``values`` among ``labels``, or -1."""
    return pc.index_in(plain(values), plain(labels)).fill_null(-1).to_numpy().astype(np.int64)


def by_owner(owner: NDArray, owners: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The order that groups rows by their owner, and the bounds of the groups. Rows whose owner is -1 lie in none."""
    order = np.argsort(owner, kind="stable")
    return order, np.searchsorted(owner[order], np.arange(owners + 1))
