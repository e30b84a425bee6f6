"""``quakesieve check``."""

from pathlib import Path

from quakesieve.api.check import check_project
from quakesieve.cli import summary
from quakesieve.cli.text import indented
from quakesieve.project.layout import Layout


def print_check(folder: Path) -> None:
    (index, survey, plan, channel_days, notes), layout = check_project(folder), Layout(folder)
    sections = {
        "Found": summary.archive(index, plan.settings),
        "Stations used": summary.stations(survey),
        "Dropped": summary.dropped(survey),
        "Channel-days": summary.channel_days(channel_days, layout),
        "Tables, as understood": summary.tables(notes) or "none",
        "Velocity model, as read": summary.velocity(survey),
        "Search": summary.overview(plan, survey),
        "Expected cost": summary.cost(plan, layout),
    }
    for title, text in sections.items():
        print(f"{title}\n{indented(text)}\n")
    print("The settings can be run.")
