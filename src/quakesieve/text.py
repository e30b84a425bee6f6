"""Decoding a text file, however it was saved, and listing names in a message."""

import codecs
import gzip
import logging
import os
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
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "koi8-r", "cp866", "iso8859-7"),
    *("cp932", "euc_jis_2004", "gb18030", "big5hkscs", "cp949", "cp874"),
)
"""Those in which Windows and older Unix systems save text. A few names could pass for many rarer ones."""
_WESTERN_ODDS = 1.5
"""A word or two fit several Latin pages about equally, and the Western one is by far the most common."""
_SIGNS = "\xa0°±µº×‘’“”–—…".encode("cp1252")
_JUDGED_LINES = 500
MOST_BYTES = 2_000_000_000
"""A table takes some ten times its size in memory."""


def read_bytes(path: str | Path, most: int = MOST_BYTES) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    blocks: list[bytes] = []
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            while size <= most and (block := source.read(1 << 24)):
                blocks.append(block)
                size = max(size, sum(map(len, blocks)))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    if size > most:
        raise InputError(f"{path} holds over {most / 1e6:,g} MB, which is the limit. Check that it is the right file.")
    return b"".join(blocks)


def read_text(path: str | Path) -> str:
    """A file's text, with ``\\n`` line ends and no byte-order mark: UTF-8, UTF-16, UTF-32, or a code page."""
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
        text = _in_code_page(raw, path)
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Save it as UTF-8 text.")
    return re.sub(r"\r\r?\n|\r", "\n", text)


def _in_code_page(raw: bytes, path: str | Path) -> str:
    """Line by line, since what was pasted into a UTF-8 file may be all that is in the code page."""
    import chardet

    lines = raw.splitlines(keepends=True)
    foreign = [line for line in lines if not _is_utf8(line)]
    # Without the numbers and signs, such as ° and the no-break space, which show no language.
    words = re.findall(rb"[@-\xff]+", b"".join(line[:1000] for line in foreign[:_JUDGED_LINES]))
    sample = b" ".join(word for word in words if not word.translate(None, _SIGNS).isascii())
    guesses = chardet.detect_all(sample, include_encodings=_CODE_PAGES, ignore_threshold=True) if sample else []
    odds = {codecs.lookup(guess["encoding"]).name: guess["confidence"] for guess in guesses if guess["encoding"]}
    odds[_CODE_PAGES[0]] = _WESTERN_ODDS * odds.get(_CODE_PAGES[0], 0)
    page = max(odds, key=odds.__getitem__)
    logger.warning("%s is not UTF-8 and was read as %s. If names look wrong, save it as UTF-8.", path, page)
    # Where most of the other lines are not UTF-8, the rest pass for it only by chance.
    mixed = sum(not line.isascii() for line in lines) >= 2 * len(foreign)
    return "".join(line.decode("utf-8" if mixed and _is_utf8(line) else page, errors="replace") for line in lines)


def _is_utf8(line: bytes) -> bool:
    return line.isascii() or line.decode(errors="replace").encode() == line


def some(names: Sequence[str], most: int = 12) -> str:
    """The first few names for a message, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
