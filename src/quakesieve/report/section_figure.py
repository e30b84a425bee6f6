"""One event's record section as a figure."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from quakesieve.report.colours import MATCHED, PHASE_COLOURS
from quakesieve.report.record_section import Section, Wiggle


def section_figure(section: Section, title: str) -> Figure:
    figure = Figure((9, 1.6 + 0.32 * max(len(section.channels), 3)), layout="constrained")
    axes = figure.subplots()
    keyed: dict[str, Line2D] = {}

    def draw(line: Wiggle, row: int, colour: str, width: float) -> Line2D:
        times_s = line.start_s + np.arange(len(line.values)) / section.rate_hz
        return axes.plot(times_s, row - 0.48 * line.values, colour, lw=width)[0]

    for row, channel in enumerate(section.channels):
        draw(channel.recorded, row, "0.15", 0.5)
        for window in channel.template:
            keyed["template"] = draw(window, row, MATCHED, 0.6)
        for kind, times_s, style in (("predicted", channel.predicted_s, ":"), ("pick", channel.picks_s, "-")):
            for phase, time_s in times_s.items():
                colour = PHASE_COLOURS.get(phase, "0.4")
                [keyed[f"{phase} {kind}"]] = axes.plot(
                    [time_s] * 2, [row - 0.45, row + 0.45], style, color=colour, lw=1
                )
    axes.set_yticks(range(len(section.channels)), [channel.label for channel in section.channels], parse_math=False)
    axes.set(xlabel="Seconds after the origin", ylim=(len(section.channels) - 0.4, -0.6))
    axes.margins(x=0)
    axes.set_title(title, parse_math=False, fontsize=10)
    if keyed:
        figure.legend(list(keyed.values()), list(keyed), loc="outside lower center", ncols=5, frameon=False)
    return figure
