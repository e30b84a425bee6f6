"""The ``quakesieve`` command. Each command imports what it needs only when it runs, so that help is instant."""

import atexit
import gc
from pathlib import Path
from typing import Annotated

import typer

from quakesieve import __version__
from quakesieve.cli.arguments import Assignments, Cores, Folder, OptionalVelocity, Stations
from quakesieve.cli.associate import associate
from quakesieve.cli.compare import compare
from quakesieve.cli.doctor import doctor
from quakesieve.cli.download import download
from quakesieve.cli.freeze import freeze
from quakesieve.cli.locate import locate
from quakesieve.cli.plot import plot
from quakesieve.cli.relocate import relocate
from quakesieve.cli.stats import stats
from quakesieve.cli.status import status
from quakesieve.cli.train import train
from quakesieve.cli.view import view
from quakesieve.execution.job_logs import reporting

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"quakesieve {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """From continuous seismograms to an earthquake catalog."""


@app.command()
def init(
    folder: Folder,
    waveforms: Annotated[Path, typer.Option(metavar="PATH", help="An SDS archive, or any folder of miniSEED or SAC.")],
    stations: Stations,
    velocity: OptionalVelocity = None,
    preset: Annotated[str | None, typer.Option(metavar="NAME", help="A paper's settings, such as bpmf.")] = None,
    assignments: Assignments = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Skip the pilot: derive the settings from the stations alone.")
    ] = False,
    cores: Cores = None,
) -> None:
    """Look at the data, and write DIR/config.yaml to suit them."""
    from quakesieve.cli.init import init_project

    init_project(folder, waveforms, stations, velocity, preset, assignments or [], quick, cores)


@app.command()
def check(folder: Folder) -> None:
    """Show what will be used, what is dropped and why, and the cost."""
    from quakesieve.api.check import check_summary

    print(check_summary(folder))


@app.command()
def run(
    folder: Folder,
    snakemake_arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[-- SNAKEMAKE ARGS]", help="Passed on to Snakemake, such as -n.")
    ] = None,
    cores: Cores = None,
    profile: Annotated[str | None, typer.Option(metavar="NAME", help="A Snakemake profile, or its folder.")] = None,
    follow: Annotated[bool, typer.Option("--follow", help="Keep the results up to date as the archive grows.")] = False,
) -> None:
    """Make the catalog, doing only the work that is not yet done."""
    if follow:
        from quakesieve.cli.follow import follow_and_print

        if snakemake_arguments:
            raise typer.BadParameter("--follow takes no arguments for Snakemake; put them in a --profile")
        return follow_and_print(folder, cores, profile)
    from quakesieve.cli.run import run_and_print

    run_and_print(folder, cores, profile, snakemake_arguments or [])


@app.command()
def demo(folder: Folder, cores: Cores = None) -> None:
    """Run on a synthetic archive, and score against its truth."""
    from quakesieve.cli.demo import run_demo

    run_demo(folder, cores)


for _command in (view, status, doctor, compare, plot, freeze, download, train, associate, locate, relocate, stats):
    app.command()(_command)


def main() -> None:
    # Imports make many objects and little garbage, and Python would search them again and again, and once more at exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    with reporting():
        app(prog_name="quakesieve")
