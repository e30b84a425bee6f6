"""The tables of events, and of what is measured of them."""

from quakesieve.tables.choices import Cause, Kind, LocationFlag, LocationMethod, Review
from quakesieve.tables.declaration import INTEGER, NUMBER, TEXT, UTC, Column, Table

MATCHED_FILTER = "matched_filter"
"""The ``detector`` of an event that only the matched filter found."""

PLAIN_CATALOG = Table(
    "events",
    "What any catalog may say of an event.",
    (
        Column(
            "event_id",
            TEXT,
            "",
            "detect",
            "`qs` for a detector's event or `mf` for a match, then the time of the detection. It is the same on every "
            "rerun, and [as the archive grows](growing-archives.md#event-ids)",
        ),
        Column("time", NUMBER, UTC, "detect", "The origin time, or the trigger's time if the event has no position"),
        Column("latitude", NUMBER, "°", "detect", "On WGS84"),
        Column("longitude", NUMBER, "°", "detect", "On WGS84"),
        Column("depth_km", NUMBER, "km", "detect", "Below sea level"),
        Column("magnitude", NUMBER, "", "calibrate", "On the scale of `magnitude_type`"),
        Column("horizontal_error_km", NUMBER, "km", "events", "The semi-major axis of the epicentre's 68% ellipse"),
        Column("depth_error_km", NUMBER, "km", "events", "One standard deviation"),
        Column("time_error_s", NUMBER, "s", "events", "One standard deviation"),
        Column("magnitude_error", NUMBER, "", "calibrate", "One standard deviation"),
        Column(
            "magnitude_type",
            TEXT,
            "",
            "calibrate",
            "`ML`; or `relative` or `relative_tied` where no channel has a response ([magnitudes](magnitudes.md))",
        ),
        Column("moment_magnitude", NUMBER, "", "calibrate", "Mw, where the spectra allow"),
        Column("moment_magnitude_error", NUMBER, "", "calibrate", "One standard deviation"),
        Column(
            "detector",
            TEXT,
            "",
            "detect",
            "The detectors that found the event, joined by `+`, or `matched_filter` if none did",
        ),
        Column("template_id", TEXT, "", "merge", "The template that matches it best"),
        Column("score", NUMBER, "", "detect", "The detection statistic, on the scale of its `detector`"),
        Column("correlation", NUMBER, "", "merge", "Its mean correlation with that template"),
        Column("false_alarms_per_day", NUMBER, "1/day", "detect", "How often chance alone reaches that score"),
        Column(
            "location_method",
            TEXT,
            "",
            "events",
            "`correlation` places it by its waveforms against its templates, `template` at its template, and `given` "
            "as `templates.catalog` does",
            LocationMethod,
        ),
        Column("n_picks", INTEGER, "", "events", "The picks that the location rests on"),
        Column("n_stations", INTEGER, "", "events", "The stations of those picks"),
        Column("rms_s", NUMBER, "s", "events", "Their weighted RMS residual"),
        Column("azimuthal_gap_deg", NUMBER, "°", "events", "The widest angle without such a station"),
    ),
)

COVARIANCE_AXES = {
    "cov_ee_km2": (0, 0),
    "cov_en_km2": (0, 1),
    "cov_ed_km2": (0, 2),
    "cov_nn_km2": (1, 1),
    "cov_nd_km2": (1, 2),
    "cov_dd_km2": (2, 2),
}
"""Each column of the position's covariance, with its place in the matrix."""

LOCATED_CATALOG = PLAIN_CATALOG.plus(
    *(
        Column(name, NUMBER, "km²", "events", "The position's covariance along true east, true north and down")
        for name in COVARIANCE_AXES
    ),
    Column("location_flag", TEXT, "", "events", "A reason to doubt the [location](location.md)", LocationFlag),
)

RELATIVE_POSITION = (
    Column(
        "relative_horizontal_error_km",
        NUMBER,
        "km",
        "relocate",
        "The [error within its cluster or family](relocation.md)",
    ),
    Column(
        "relative_depth_error_km", NUMBER, "km", "relocate", "The [error within its cluster or family](relocation.md)"
    ),
    Column("cluster", INTEGER, "", "relocate", "Its cluster, from 1 for the largest, or 0 for none"),
)

VERDICT = Table(
    "verdict",
    "What the user has said of an event.",
    (
        Column("review", TEXT, "", "catalog", "[Your decision](viewer.md#reviewing-events)", Review),
        Column("label", TEXT, "", "catalog", "Your label"),
        Column("note", TEXT, "", "catalog", "Your note"),
    ),
)

CATALOG = LOCATED_CATALOG.plus(
    *RELATIVE_POSITION,
    Column(
        "probability",
        NUMBER,
        "",
        "calibrate",
        "That the row is [a real, distinct earthquake of the region](trust.md). Filter on it for a stricter catalog",
    ),
    *VERDICT.columns,
).called("events", "The catalog as it is published, with one row for each event in order of time.")

FAMILY_VARIANCES = ["family_east_km2", "family_north_km2", "family_down_km2"]

EVENTS = CATALOG.plus(
    Column("kind", TEXT, "", "events", "What it is, if it is no earthquake of the catalog", Kind),
    Column("cause", TEXT, "", "events", "Why it was left out", Cause),
    Column("reason", TEXT, "", "events", "The same as a sentence"),
    Column("same_as", TEXT, "", "events", "The event that a ghost belongs to"),
    Column("back_azimuth_deg", NUMBER, "°", "events", "The direction from which a signal from outside the region came"),
    Column("apparent_speed_km_s", NUMBER, "km/s", "events", "The speed at which it crossed the network"),
    Column("support", NUMBER, "", "events", "The log-likelihood ratio of all live stations for it, against chance"),
    Column(
        "evidence_against",
        NUMBER,
        "",
        "events",
        "The logarithm of how much likelier its faults are for a false event than for a real one. It is negative "
        "if it has support to spare",
    ),
    *(
        Column(name, NUMBER, "km²", "relocate", "Its variance among the events that it correlates with")
        for name in FAMILY_VARIANCES
    ),
    Column("partner_s", NUMBER, UTC, "detect", "For FAST's slope break, the time of the event that it is most like"),
).called("events", "Events and other signals, as they pass from step to step.")

OTHER_EVENTS = EVENTS.called("other_signals", "The detections that are no earthquakes of the catalog.")

SIGNALS = OTHER_EVENTS.only(
    *("time", "kind", "reason", "latitude", "longitude", "depth_km", "back_azimuth_deg", "apparent_speed_km_s"),
    *("event_id", "same_as", "detector", "template_id", "score", "cause", "false_alarms_per_day"),
).called("other_signals", "What was detected and left out of the catalog.")

REPEATS = (
    EVENTS.only("event_id", "time", "same_as")
    .plus(Column("reason", TEXT, "", "catalog", "`twin` or `rupture`", Cause))
    .called("repeats", "The twins and the parts of ruptures among the other signals.")
)

PLAIN_PICKS = Table(
    "picks",
    "What any list of picks may say of one.",
    (
        Column("event_id", TEXT, "", "detect", "Its event"),
        Column("station_id", TEXT, "", "detect", "The codes of the network and the station"),
        Column("phase", TEXT, "", "detect", "`P` or `S`"),
        Column("time", NUMBER, UTC, "detect", "The time of the arrival"),
        Column(
            "probability",
            NUMBER,
            "",
            "detect",
            "From 0 to 1: the network's output, the arrival's share of the energy, or a match's correlation",
        ),
        Column("uncertainty_s", NUMBER, "s", "detect", "Its standard error, where that is known"),
        Column("residual_s", NUMBER, "s", "events", "The observed less the predicted time"),
        Column("weight", NUMBER, "", "events", "Its weight in the location"),
    ),
)

CATALOG_PICKS = PLAIN_PICKS.plus(
    Column("correction_s", NUMBER, "s", "station_terms", "The station term that was applied to it"),
).called("picks", "The picks as they are published, with one row for each arrival.")

PICKS = CATALOG_PICKS.plus(
    Column("amplitude", NUMBER, "", "given", "As the user's file of picks gives it"),
    Column("branch", TEXT, "", "given", "`g` or `n`, if the user's file names the pick Pg, Pn, Sg or Sn"),
).called("picks", "Picks, as they pass from step to step.")

OTHER_PICKS = PICKS.called("other_picks", "The arrivals of the other signals.")

AMPLITUDES = Table(
    "amplitudes",
    "The Wood-Anderson readings of the detectors' events, with one row for each channel.",
    (
        *PICKS.only("event_id", "station_id").columns,
        Column("component", TEXT, "", "events", "`Z`, `N` or `E`"),
        Column("time", NUMBER, UTC, "events", "The time of the peak"),
        Column("distance_km", NUMBER, "km", "events", "From the hypocentre"),
        Column("amplitude_mm", NUMBER, "mm", "events", "From zero to peak, with the noise in it"),
        Column("noise_mm", NUMBER, "mm", "events", "The same of the noise"),
        Column("highpass_hz", NUMBER, "Hz", "events", "The corner of the filter that it was read through"),
        Column("calibrated", INTEGER, "", "events", "0 if there was no response, and one count is taken for 1 m/s"),
        Column("reason", TEXT, "", "events", "Why the reading was [rejected](magnitudes.md); empty if it is used"),
        Column(
            "moment_magnitude", NUMBER, "", "events", "From the station's spectrum, which joins its two horizontals"
        ),
        Column("corner_hz", NUMBER, "Hz", "events", "The corner frequency of that spectrum"),
        Column("t_star_s", NUMBER, "s", "events", "The absorption along the path"),
        Column(
            "magnitude",
            NUMBER,
            "",
            "calibrate",
            "The channel's magnitude, which is an upper limit if it was rejected as noise",
        ),
        Column("station_term", NUMBER, "", "calibrate", "The channel's term, which has been taken off that magnitude"),
    ),
)

TEMPLATES = (
    EVENTS.only(
        *("event_id", "time", "latitude", "longitude", "depth_km", "magnitude"),
        *("horizontal_error_km", "depth_error_km", "time_error_s", "magnitude_error", "magnitude_type"),
    )
    .plus(
        Column("reference_s", NUMBER, UTC, "events", "The sample nearest the origin when the event was cut"),
        Column("distance_km", NUMBER, "km", "events", "The mean distance to its stations"),
        Column("group_size", INTEGER, "", "bank", "How many similar events it stands for"),
    )
    .called("templates", "The events of the snippets and of the bank.")
)

DECISIONS = Table(
    "decisions",
    "The rows of review.csv.",
    (
        *EVENTS.only("event_id", "time", *VERDICT.names, "latitude", "longitude").columns,
        Column("tolerance_s", NUMBER, "s", "catalog", "How far a rerun may move the event's origin time"),
    ),
)

_CHUNK = Column("chunk", TEXT, "", "given", "The chunk that holds its arrivals")
GIVEN_EVENTS = EVENTS.plus(_CHUNK).called("events", "The events of `templates.catalog` that are used.")
GIVEN_PICKS = PICKS.plus(_CHUNK).called("picks", "Their picks.")
GIVEN_LEFT_OUT = GIVEN_EVENTS.called("left_out", "The other events of that catalog, each with its `reason`.")

FAST_EVENTS = EVENTS.only("event_id").called("fast_events", "FAST's events that pass its slope break.")

DETECTOR_CALIBRATION = Table(
    "calibration",
    "How often chance reaches each level of a detector's statistic.",
    (
        Column("stations", NUMBER, "", "detect", "The live stations, or for a count of triggers the level itself"),
        Column("score", NUMBER, "", "detect", "The level, for a detector that stacks"),
        Column(
            "counted_per_day",
            NUMBER,
            "1/day",
            "detect",
            "The rate of chance peaks that was counted at or above the level",
        ),
        Column("false_alarms_per_day", NUMBER, "1/day", "detect", "The rate that was fitted"),
        Column("threshold", NUMBER, "", "detect", "The level that a detection had to pass"),
        Column("evidence", NUMBER, "", "detect", "The level, for FAST"),
        Column("window_s", NUMBER, "s", "detect", "The window within which triggers coincide"),
        Column("distance_km", NUMBER, "km", "detect", "How far this pass of WCEDS stacks"),
        Column("pick_error_s", NUMBER, "s", "detect", "The error of a pick, as association has measured it"),
        Column(
            "model_error", NUMBER, "", "detect", "The share of a travel time that the model misses, measured likewise"
        ),
    ),
)

TRIALS = (
    EVENTS.only("time", "latitude", "longitude", "depth_km", "magnitude")
    .plus(
        Column("source_id", TEXT, "", "injection", "The event that it is a scaled copy of"),
        Column("detected", INTEGER, "", "injection", "1 if a detector found it"),
        Column("found", INTEGER, "", "injection", "1 if a detector or a template did"),
    )
    .called("trials", "Each injected event, and whether it was found.")
)
