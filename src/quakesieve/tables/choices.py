"""The values that a column of outcomes may have."""

from enum import StrEnum


class Kind(StrEnum):
    """What a signal is, if it is no earthquake of the catalog."""

    TELESEISM = "teleseism"
    REGIONAL = "regional"
    GLITCH = "glitch"
    AIR_WAVE = "air_wave"
    GHOST = "ghost"
    REJECTED = "rejected"


EARTHQUAKE = ""
"""The ``kind`` of an earthquake of the region."""
OTHER_SOURCES = (Kind.TELESEISM, Kind.REGIONAL, Kind.GLITCH, Kind.AIR_WAVE)
"""These kinds have arrivals of their own, which no earthquake of the region may use."""


class Cause(StrEnum):
    """Why a signal was left out of the catalog."""

    COPY = "copy"
    TWIN = "twin"
    RUPTURE = "rupture"
    BORROWED_ARRIVALS = "borrowed_arrivals"
    ECHO = "echo"
    NEARBY_SOURCE = "nearby_source"
    DISTANT_SOURCE = "distant_source"
    PLANE_WAVE = "plane_wave"
    PULSE = "pulse"
    UNSUPPORTED = "unsupported"
    WITHDRAWN_TEMPLATE = "withdrawn_template"
    VAGUE = "vague"
    REVIEW = "review"
    # No stage gives these four, but stored catalogs hold them.
    AMPLITUDES = "amplitudes"
    ISOLATION = "isolation"
    RESIDUALS = "residuals"
    CODA = "coda"


REASONS = {
    Cause.COPY: "Most of its arrivals are those of a better detection.",
    Cause.TWIN: "Its origin cannot be told from that of a better detection.",
    Cause.RUPTURE: "It is a part of the rupture of a larger earthquake.",
    Cause.BORROWED_ARRIVALS: "It is too weak without the arrivals that belong to better detections.",
    Cause.ECHO: "Its template shows the same source as a better detection does, at a fixed offset in time.",
    Cause.NEARBY_SOURCE: "A source just outside the region fits its arrivals better than any inside it.",
    Cause.DISTANT_SOURCE: (
        "The P and S waves of a source far outside the region fit its arrivals better than any source inside it."
    ),
    Cause.PLANE_WAVE: "Its arrivals cross the network as a plane wave.",
    Cause.PULSE: "It reaches all stations at once, as a fault of the instruments or the telemetry does.",
    Cause.UNSUPPORTED: (
        "The stations do not bear out a source at its place: near ones are silent, or its arrivals are another event's."
    ),
    Cause.AMPLITUDES: (
        "Its amplitudes do not fit a source at its place: near stations are too quiet, or far ones too loud."
    ),
    Cause.ISOLATION: "It lies far from every other event, and its arrivals or amplitudes fit poorly.",
    Cause.RESIDUALS: "Its residuals are far above those of the other events.",
    Cause.CODA: "Its picks lie in the coda of a better event.",
    Cause.WITHDRAWN_TEMPLATE: (
        "Only a template that you rejected, or that turned out doubtful or poorly located, has found it."
    ),
    Cause.VAGUE: "Its location is less sure than location.max_error_km allows.",
    Cause.REVIEW: "You rejected it in review.csv.",
}
"""Each cause as a sentence for the user."""


class LocationMethod(StrEnum):
    PICKS = "picks"
    DOUBLE_DIFFERENCE = "double_difference"
    CORRELATION = "correlation"
    TEMPLATE = "template"
    BEAM = "beam"
    GIVEN = "given"
    NONE = "none"


class LocationFlag(StrEnum):
    FEW_PICKS = "few_picks"
    EDGE = "edge"
    DEPTH_ASSUMED = "depth_assumed"


class Role(StrEnum):
    """What a match became in the contest of its chunk."""

    EVENT = "event"
    """It stands for an event that no detector has found."""
    WITNESS = "witness"
    """It has lost, and is kept for what it says about the winner."""
    RESERVE = "reserve"
    """It has lost to another template's match, and stands for the event if that template is withdrawn."""


class Review(StrEnum):
    ACCEPTED = "accepted"
    REJECTED = "rejected"


class Fault(StrEnum):
    """What is wrong with a station, in order of how wrong a catalog's values could be without anyone noticing."""

    POSITION = "position"
    CLOCK = "clock"
    GAIN = "gain"
    POLARITY = "polarity"
    ORIENTATION = "orientation"
    RESPONSE = "response"
    DEAD = "dead"
