"""Dates and times in the spellings that people and programs write, as UTC seconds since 1970.

dateutil reads the date. The time of day is read here, because dateutil refuses second 60 and hour 24, which location
programs write, and takes "UTC+2" for two hours behind UTC.
"""

import re
import unicodedata
from datetime import date, datetime
from functools import lru_cache

from dateutil import parser

from quakesieve.constants import DAY_S
from quakesieve.errors import InputError

EXAMPLE = "Write it as 2019-07-04T17:02:55.34"
_CLOCK = re.compile(
    r"(?P<date>.*?)[ ,_]*(?:(?<=\d)t)? ?(?<![\d:+])(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d*)?))?"
    r" ?(?P<half>[ap])?(?:\.?m\.?)? ?(?:z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"(?: ?\(?utc\)?)?(?P<year> \d{4})?"
)
_COMPACT = re.compile(r"(\d{8}|\d{4}-\d\d-\d\d)[t _-]?(\d\d)(\d\d)(\d\d(?:[.,]\d*)?)?(z|[-+][\d:]+)?")
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4})\b")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?")
LONGEST_TIME = 100
"""Characters."""
_EPOCH_DAY = date(1970, 1, 1).toordinal()


def parse_time(text: str) -> float:
    """One date, with or without a time of day. It is UTC unless it names an offset."""
    cell = tidy(text)
    try:
        return spelt_seconds(cell, day_comes_first([cell]))
    except ValueError as error:
        raise InputError(f"{text[:LONGEST_TIME]!r} {complaint(error)}. {EXAMPLE}.") from None


class _Ambiguous(ValueError):
    """A spelling with two readings."""


def complaint(error: ValueError) -> str:
    return str(error) if isinstance(error, _Ambiguous) else "is not a date and time"


def tidy(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).lower().replace("−", "-").lstrip("'").split())


def day_comes_first(cells: list[str]) -> bool | None:
    """Whether dates such as 04/07/2019 have the day first, if any in the column shows it."""
    found = [match for cell in cells if (match := _DAY_AND_MONTH.match(cell))]
    if any(int(match[1]) > 12 for match in found):
        return True
    if any(int(match[3]) > 12 for match in found):
        return False
    return True if all(match[2] == "." for match in found) else None


def spelt_seconds(cell: str, day_first: bool | None) -> float:
    if len(cell) > LONGEST_TIME:
        raise ValueError(cell)
    if (compact := _COMPACT.fullmatch(cell)) and (not _NUMBER.fullmatch(cell) or cell.startswith(("19", "20"))):
        cell = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or 0}{compact[5] or ''}"
    elif _NUMBER.fullmatch(cell) and not re.fullmatch(r"(19|20)\d{6}", cell):
        value = float(cell.replace(",", "."))
        for per_second in (1, 1e3, 1e6, 1e9):
            if 1e8 <= value / per_second < 5e9:
                return value / per_second
        raise _Ambiguous("is a number, but not of seconds since 1970; it may count a spreadsheet's days")
    clock = _CLOCK.fullmatch(cell)
    if clock is None:
        if ":" in cell:
            raise ValueError(cell)
        return float(DAY_S) * _days(cell.removesuffix("z"), day_first)
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), float((clock["second"] or "0").replace(",", "."))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second >= 61:
        raise ValueError(cell)
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    if clock["sign"]:
        minute -= int(clock["sign"] + "1") * (60 * int(clock["hours"]) + int(clock["minutes"] or 0))
    return DAY_S * _days(clock["date"] + (clock["year"] or ""), day_first) + 3600 * hour + 60 * minute + second


class _FourDigitYears(parser.parserinfo):
    def convertyear(self, year: int, century_specified: bool = False) -> int:
        if year < 1000:
            raise _Ambiguous("needs a year of four digits")
        return year


@lru_cache(maxsize=4096)  # A column repeats its dates, and dateutil takes far longer than the rest.
def _days(text: str, day_first: bool | None) -> int:
    """Days since 1970."""
    text = re.sub(r"[_,]", " ", text).strip()
    if ordinal := re.fullmatch(r"(\d{4})\D+(\d{3})", text):
        return datetime.strptime(" ".join(ordinal.groups()), "%Y %j").toordinal() - _EPOCH_DAY

    def read(default: datetime, day_first: bool) -> datetime:
        # After a year comes the month, whatever the habit of the other dates.
        day_first = day_first and not re.match(r"\D*\d{4}", text)
        try:
            return parser.parse(text, _FourDigitYears(), default=default, dayfirst=day_first, ignoretz=True)
        except OverflowError:
            raise ValueError(text) from None
        except parser.ParserError as error:
            raise error.__cause__ if isinstance(error.__cause__, _Ambiguous) else error from None

    # dateutil fills what is missing from a default, so a part that follows the default was not in the text.
    found, again = (read(default, bool(day_first)) for default in (datetime(2000, 1, 1), datetime(2004, 3, 3)))
    if found != again or found.time() != datetime.min.time():
        raise ValueError(text)
    if day_first is None and read(found, True) != found:
        raise _Ambiguous("could have the day or the month first")
    return found.toordinal() - _EPOCH_DAY
