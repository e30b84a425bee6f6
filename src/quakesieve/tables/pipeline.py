"""The tables that only the rules at the end of a run hand to each other."""

from quakesieve.tables.declaration import INTEGER, NUMBER, SINGLE, UTC, Column, Table
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.tables.stations import FAULTS

MATCH_THRESHOLD = Table(
    "match_threshold",
    "The slope break of the matches, in one row.",
    (Column("least_plain_score", NUMBER, "", "match_threshold", "0 if the scores show no break"),),
)

SPOILING_FAULTS = FAULTS.called("faults", "The faults that change a location or a magnitude.")

MISTIMED_PICKS = PICKS.called("mistimed_picks", "The picks that a station's fault has spoilt, which have no weight.")

DATED_PICKS = PICKS.plus(
    Column("origin_s", NUMBER, UTC, "calibrate", "The time of its event, by which a period finds it"),
)

TEMPLATE_EVENTS = EVENTS.called("template_events", "The detected events that are templates.")

OTHER_ARRIVALS = Table(
    "other_arrivals",
    "For each window of each template in turn, the nearest arrivals of events that only matching has found.",
    (
        Column("match_before_s", SINGLE, "s", "calibrate", "The last one before its own, after `reference_s`"),
        Column("match_after_s", SINGLE, "s", "calibrate", "The first one within it"),
    ),
)

CHANCE_SHARES = Table(
    "chance_shares",
    "The share of the matches that are due to chance, in steps.",
    (
        Column("up_to_per_day", NUMBER, "1/day", "calibrate", "The highest false-alarm rate of the step"),
        Column("share", NUMBER, "", "calibrate", "From 0 to 1"),
    ),
)

TEMPLATE_ACTIVITY = Table(
    "template_activity",
    "One row for each template.",
    (Column("real_per_day", NUMBER, "1/day", "calibrate", "Its matches, less those that are expected by chance"),),
)

MAGNITUDE_CORRECTION = Table(
    "magnitude_correction",
    "How the magnitudes of matches are corrected, in one row.",
    (
        Column("clear_slope", NUMBER, "", "calibrate", "For a clear match, for each unit of -log10 of its correlation"),
        Column("faint_offset", NUMBER, "", "calibrate", "For a faint match"),
        Column("clear_scatter", NUMBER, "", "calibrate", "What remains for a clear match, as a standard deviation"),
        Column("faint_scatter", NUMBER, "", "calibrate", "The same for a faint match"),
    ),
)

BANK_SIZE = Table(
    "bank_size",
    "The size of the bank, in one row.",
    (Column("templates", INTEGER, "", "calibrate", "0 if the matched filter is off"),),
)
