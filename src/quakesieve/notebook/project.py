"""A project's folder, from Python."""

import hashlib
import io
import os
import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import obspy
import pandas as pd

from quakesieve.api.check import check_summary
from quakesieve.api.event_section import event_section, event_stream
from quakesieve.api.init import create_project
from quakesieve.compute.arguments import thread_count
from quakesieve.config.keys import lookup, nest
from quakesieve.config.loading import CONFIG_NAME, PATH_KEYS, Given
from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import as_listed
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.notebook.frames import with_datetimes
from quakesieve.notebook.inputs import Input, as_given, scratch
from quakesieve.notebook.progress import progress_line
from quakesieve.notebook.run_apart import run_apart
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.summaries.plain_text import Summary
from quakesieve.summaries.status import status_of
from quakesieve.tables.declaration import Table
from quakesieve.tables.events import CATALOG, CATALOG_PICKS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Project:
    """A folder with a config.yaml, as the commands use it. Either may go on where the other stopped.

    >>> project = quakesieve.Project("project")
    >>> project.folder.name
    'project'
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = _as_folder(folder)
        if not (self.folder / CONFIG_NAME).is_file():
            raise InputError(f"{self.folder} holds no {CONFIG_NAME}. Make a project there with Project.init.")
        self._layout = Layout(self.folder)

    def __repr__(self) -> str:
        return f"Project({str(self.folder)!r})"

    @classmethod
    def init(
        cls,
        folder: str | os.PathLike[str],
        waveforms: Input,
        stations: Input,
        velocity: Input = None,
        preset: str | None = None,
        settings: Mapping[str, Any] | None = None,
        *,
        quick: bool = False,
        cores: int | None = None,
    ) -> Self:
        """Look at the data, and write a config.yaml to suit them, as ``quakesieve init`` does.

        ``settings`` holds keys of the config, which win over the ``preset``. ``quick`` skips the pilot. An input that
        is given as a table or as an ObsPy object is saved in the project's folder ``inputs``.

        >>> settings = {"matching.false_alarms_per_day": 0.1}
        >>> project = quakesieve.Project.init("new", "archive", "stations.xml", "model.csv", None, settings, quick=True)
        >>> project.status()["state"]
        'new'
        """
        root, model = _as_folder(folder), {} if velocity is None else {"velocity": velocity}
        with scratch() as waiting, progress_line() as say:
            given, added = as_given(settings, waiting, preset, waveforms=waveforms, stations=stations, **model), []
            try:
                for key in PATH_KEYS:
                    if (path := Path(lookup(given.tree, key) or "")).parent == waiting:
                        kept = root / "inputs" / f"{path.name}-{_digest(path)}"
                        if not kept.exists():
                            kept.parent.mkdir(parents=True, exist_ok=True)
                            shutil.move(path, kept)
                            added.append(kept)
                        given |= Given(nest(key, str(kept)))
                create_project(root, given, quick=quick, cores=cores, say=say)
            except BaseException:
                for path in added:
                    shutil.move(path, waiting)
                raise
        return cls(root)

    def check(self) -> Summary:
        """Raise InputError if the project cannot be run. The result prints as ``quakesieve check`` does.

        It is also a dictionary of three tables: the ``stations`` used, what is ``dropped``, and the ``channel_days``.

        >>> list(quakesieve.Project("project").check()["stations"])
        ['station_id', 'network', 'station', 'latitude', 'longitude', 'elevation_m']
        """
        return check_summary(self.folder)

    def run(self, cores: int | None = None, profile: str | os.PathLike[str] | None = None) -> None:
        """Make the catalog, doing only the work that is not yet done. After an interrupt, the next call resumes.

        ``profile`` names a Snakemake profile, such as "slurm". A job that fails for another reason than a mistake in
        the inputs raises RuntimeError.

        >>> project = quakesieve.Project("project")
        >>> project.run(cores=2)
        >>> project.status()["state"]
        'finished'
        """
        with progress_line() as say:
            say("Planning the run...")
            cores, profile = cores and thread_count(cores), str(profile) if profile else None
            say(run_apart(self.folder, cores, profile, say))

    def status(self) -> Summary:
        """How far the latest run is. The result prints as ``quakesieve status`` does.

        It is also a dictionary of the ``state`` ("new", "running", "stopped" or "finished"), and of the numbers of
        chunks that are ``done``, ``failed`` and ``left``.

        >>> quakesieve.Project("project").status()["failed"]
        0
        """
        return status_of(self.folder)

    def catalog(self) -> pd.DataFrame:
        """The events, with the columns of catalog.csv at full precision. ``time`` is a datetime in UTC.

        >>> events = quakesieve.Project("project").catalog()
        >>> sure = events[events["probability"] >= 0.99]
        >>> str(sure["time"].dt.tz)
        'UTC'
        """
        return with_datetimes(self._table(CATALOG))

    def picks(self) -> pd.DataFrame:
        """The picks, with the columns of picks.csv. ``time`` is a datetime in UTC.

        >>> sorted(set(quakesieve.Project("project").picks()["phase"]))
        ['P', 'S']
        """
        return with_datetimes(as_listed(self._table(CATALOG_PICKS)))

    def _table(self, table: Table) -> pd.DataFrame:
        return read_tables(Job.of_finished(self._layout).layout.final_tables, table)[0]

    def waveforms(self, event_id: str) -> obspy.Stream:
        """An event as it was recorded, in counts, from before its origin until after its S waves have passed.

        The nearest station comes first, and ``stats.distance`` is the epicentral distance in metres.

        >>> project = quakesieve.Project("project")
        >>> stream = project.waveforms(project.catalog()["event_id"][0])
        >>> stream[0].stats.distance < stream[-1].stats.distance
        True
        """
        return event_stream(self._layout, str(event_id))

    def plot(self, event_id: str | None = None, *, stations: int = 12) -> "Figure":
        """A Matplotlib figure of the map, or of one event's record section at its nearest ``stations``.

        >>> project = quakesieve.Project("project")
        >>> project.plot().savefig("map.pdf")
        >>> project.plot(project.catalog()["event_id"][0]).savefig("event.png")
        """
        from quakesieve.presentation.figure_data import read_figure_data
        from quakesieve.report.map_figure import map_figure
        from quakesieve.report.section_figure import draw_section, section_axes

        if event_id is None:
            figure = map_figure(read_figure_data(Job.of_finished(self._layout)))
        else:
            figure = draw_section(section_axes(), *event_section(self._layout, str(event_id), stations))
        # So a notebook shows it, although pyplot does not know of it.
        figure._repr_png_ = partial(_as_png, figure)  # type: ignore[attr-defined]
        return figure


def _as_folder(folder: object) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"A project's folder must be a path, not a {type(folder).__name__}.")
    return Path(folder).expanduser().absolute()


def _digest(path: Path) -> str:
    """The same content gets the same name, so that repeating ``init`` neither stores nor searches it again."""
    digest = hashlib.sha1()
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        digest.update(file.read_bytes())
    return digest.hexdigest()[:10]


def _as_png(figure: "Figure") -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=110)
    return picture.getvalue()
