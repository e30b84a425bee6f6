"""``quakesieve stats``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from quakesieve.cli.arguments import Output


def stats(
    catalog: Annotated[Path, typer.Argument(metavar="CATALOG", help="A table, QuakeML, or a hypoDD file.")],
    output: Output,
    reference: Annotated[Path | None, typer.Option(metavar="FILE", help="A catalog to compare it with.")] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Such as statistics.completeness_magnitude=1.5."),
    ] = None,
) -> None:
    """Mc, b, the Omori law, moment and foreshocks of a catalog."""
    from quakesieve.api.statistics import describe_file
    from quakesieve.io.exports.statistics import SUMMARY

    print("\n".join(_lines(describe_file(catalog, output, reference, assignments or []))))
    print(f"The figures are in {output / SUMMARY}, and the tables beside it.")


def _lines(summary: dict[str, Any]) -> list[str]:
    forms = {
        "gutenberg_richter": "Mc {mc:g}; b {b:.2f} +/- {b_error:.2f} from {events} events",
        "b_over_time": "b over time: {lowest:.2f} to {highest:.2f} in {windows} windows",
        "mainshock": "Largest event: {event_id!r}, magnitude {magnitude:.2f}",
        "foreshocks": "Foreshocks: {events}, of which {last_day} in the last day",
        "omori": "Omori: p {p:.2f} +/- {p_error:.2f}, c {c_days:.3g} days, from {events} aftershocks",
        "moment": "Moment: {total_nm:.3g} N m, as one event of Mw {magnitude:.2f}",
        "reference": "Reference: {matched} of its {reference} events are in the catalog",
    }
    lines = ["{events} events, {with_magnitude} with a magnitude".format_map(summary)]
    lines += [form.format_map(summary[name]) for name, form in forms.items() if summary[name]]
    lines += [f"Found by {name!r}: {part['events']}" for name, part in (summary["detectors"] or {}).items()]
    lines += [f"Caution: {text}" for text in summary["cautions"]]
    return lines + [f"Not computed: {name}, because {reason}" for name, reason in summary["not_computed"].items()]
