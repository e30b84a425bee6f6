"""One event's record section as a figure."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from quakesieve.report.colours import MATCHED, PHASE_COLOURS
from quakesieve.report.record_section import Section, Wiggle

_WIDTH_INCHES, _ROW_INCHES = 183 / 25.4, 0.28
"""Two columns of a journal."""
_LABEL_STYLE: dict[str, Any] = {"ha": "right", "va": "center_baseline", "parse_math": False, "fontsize": 8}
_RIGHT_INCHES, _TOP_INCHES, _BOTTOM_INCHES = 0.15, 0.3, 0.72


def section_axes() -> Axes:
    """Empty axes on a figure of their own. They are drawn once, which loads the fonts while the data are read."""
    axes = Figure((1, 1)).subplots()
    FigureCanvasAgg(axes.figure).draw()  # type: ignore[arg-type]
    return axes


def draw_section(axes: Axes, section: Section, title: str) -> Figure:
    """The margins are worked out here, since a layout engine would draw everything twice."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    height = _TOP_INCHES + _BOTTOM_INCHES + _ROW_INCHES * (max(len(section.channels), 3) + 1)
    figure.set_size_inches(_WIDTH_INCHES, height)
    lines: defaultdict[str, list[NDArray]] = defaultdict(list)

    def points(line: Wiggle, row: int) -> NDArray:
        return np.c_[line.start_s + np.arange(len(line.values)) / section.rate_hz, row - 0.48 * line.values]

    labels = []
    for row, channel in enumerate(section.channels):
        lines["recorded"].append(points(channel.recorded, row))
        for window in channel.template:
            lines["template"].append(points(window, row))
        for kind, times_s in (("predicted", channel.predicted_s), ("pick", channel.picks_s)):
            for phase, time_s in times_s.items():
                lines[f"{phase} {kind}"].append(np.array([[time_s, row - 0.45], [time_s, row + 0.45]]))
        labels.append(axes.text(-0.008, row, channel.label, transform=axes.get_yaxis_transform(), **_LABEL_STYLE))
    keyed = {name: axes.plot(*_joined(parts).T, **_style(name))[0] for name, parts in lines.items()}
    keyed.pop("recorded", None)
    axes.yaxis.set_visible(False)
    axes.set(xlabel="Seconds after the origin", ylim=(len(section.channels) - 0.4, -0.6))
    axes.margins(x=0)
    axes.set_title(title, parse_math=False, fontsize=8, y=1)
    axes.tick_params(labelsize=8)
    axes.xaxis.label.set_fontsize(8)
    if keyed:
        figure.legend(list(keyed.values()), list(keyed), loc="lower center", ncols=5, frameon=False, fontsize=8)
    widest = max((label.get_window_extent().width for label in labels), default=0) / figure.dpi
    left, right = min(widest / _WIDTH_INCHES + 0.025, 0.5), 1 - _RIGHT_INCHES / _WIDTH_INCHES
    figure.subplots_adjust(left, _BOTTOM_INCHES / height, right, 1 - _TOP_INCHES / height)
    return figure


def _joined(parts: list[NDArray]) -> NDArray:
    """One line with breaks, which draws much faster than many."""
    return np.concatenate([piece for part in parts for piece in (part, [[np.nan, np.nan]])])


def _style(name: str) -> dict[str, Any]:
    if name in ("recorded", "template"):
        return {"color": "0.15", "lw": 0.5} if name == "recorded" else {"color": MATCHED, "lw": 0.6, "zorder": 2.1}
    phase, _, kind = name.rpartition(" ")
    return {"color": PHASE_COLOURS.get(phase, "0.4"), "ls": ":" if kind == "predicted" else "-", "lw": 1}
