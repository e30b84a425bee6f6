"""Decoding a text file, however it was saved, and listing names in a message."""

import codecs
import gzip
import logging
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

from quakesieve.errors import InputError

logger = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        raw = Path(path).read_bytes()
        return gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None


def read_text(path: str | Path) -> str:
    """A file's text, with ``\\n`` line ends and no byte-order mark: UTF-8, UTF-16, UTF-32, or else Windows-1252."""
    return decode(read_bytes(path), path)


def decode(raw: bytes, path: str | Path) -> str:
    """The text in ``raw``. ``path`` is for messages."""
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a spreadsheet or a zip file. Save the table as CSV.")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    head = raw[:400]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in head:
            raise InputError(f"{path} is not a text file, or is damaged. Save it as UTF-8 text.") from None
        logger.warning("%s is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8.", path)
        # Byte by byte, since text pasted into a UTF-8 file may be all that is in the code page.
        text = re.sub(
            "[\udc80-\udcff]",
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace"),
            raw.decode(errors="surrogateescape"),
        )
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Save it as UTF-8 text.")
    return re.sub(r"\r\r?\n|\r", "\n", text)


def some(names: Sequence[str], most: int = 12) -> str:
    """The first few names for a message, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
