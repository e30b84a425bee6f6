"""Run a benchmark on this checkout and on another commit, in turn, and print the ratio.

    python benchmarks/against.py COMMIT CASE [--repeats 3]

COMMIT is installed once, with its own pins and in an environment of its own, into a folder beside the checkout.
CASE is one of those below, or a script of benchmarks/ with its arguments, of which each side runs its own version:

    python benchmarks/against.py bc7ea5a ridgecrest
    python benchmarks/against.py bc7ea5a -- matching.py --templates 1000
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from recordings import init_arguments, picker, recording
from timing import Cost, cost_of_command

CHECKOUT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Side:
    name: str
    source: Path
    programs: Path

    def run(self, program: str, *arguments: object) -> Cost:
        return cost_of_command([str(self.programs / program), *map(str, arguments)], self.source)


def install(commit: str, parent: Path) -> Side:
    name = subprocess.check_output(["git", "rev-parse", "--short", f"{commit}^{{commit}}"], cwd=CHECKOUT, text=True)
    folder = parent / f"{CHECKOUT.name}-{name.strip()}"
    if not folder.exists():
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", CHECKOUT, folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", "--detach", name.strip()], cwd=folder, check=True)
    subprocess.run(["make", ".venv/all.stamp", f"PYTHON={sys.executable}"], cwd=folder, check=True)
    return Side(name.strip(), folder, folder / ".venv" / "bin")


def ridgecrest(side: Side, folder: Path, *settings: str) -> Cost:
    """The whole run with PhaseNet and no matching."""
    settings = (*picker(), "matching.enabled=false", "compute.device=cpu", *settings)
    side.run("quakesieve", "init", folder, *init_arguments(recording("ridgecrest"), settings))
    return side.run("quakesieve", "run", folder, "--cores", 2)


def ridgecrest_matching(side: Side, folder: Path) -> Cost:
    """The same with matching."""
    return ridgecrest(side, folder, "matching.enabled=true")


def demo(side: Side, folder: Path) -> Cost:
    """``quakesieve demo``."""
    return side.run("quakesieve", "demo", folder, "--cores", 2)


def plot(side: Side, folder: Path) -> Cost:
    """``quakesieve plot`` of the demo's first matched event."""
    if not (project := folder.with_name(f"{side.name}-demo")).exists():
        demo(side, project)
    event_id = pd.read_csv(project / "results/catalog.csv").query("detector == 'matched_filter'")["event_id"].iloc[0]
    return side.run("quakesieve", "plot", project, event_id)


def tests(side: Side, folder: Path) -> Cost:
    """pytest, as ``make test`` runs it."""
    return side.run("pytest", "--quiet", "--numprocesses", 4, "--dist", "loadfile", "--no-loadscope-reorder")


CASES: dict[str, Callable[[Side, Path], Cost]] = {
    case.__name__: case for case in (ridgecrest, ridgecrest_matching, demo, plot, tests)
}


def difference(ours: Path, theirs: Path) -> str:
    if ours.read_bytes() == theirs.read_bytes():
        return "The catalogs are the same, byte for byte."
    one, other = pd.read_csv(ours), pd.read_csv(theirs)
    if not one["event_id"].equals(other["event_id"]):
        return f"The catalogs differ: {len(one)} events here, and {len(other)} there."
    shared = one.select_dtypes("number").columns.intersection(other.columns)
    largest = (one[shared] - other[shared]).abs().max()
    return f"The catalogs hold the same events. The largest differences:\n{largest[largest > 0].to_string()}"


def main() -> None:
    cases = "\n".join(f"  {name:<21}{case.__doc__}" for name, case in CASES.items())
    parser = argparse.ArgumentParser(description=__doc__, epilog=cases, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("case", nargs="+")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cold", action="store_true", help="leave out the first, untimed run of each side")
    parser.add_argument("--into", type=Path, default=CHECKOUT.parent, help="the folder to install COMMIT in")
    options = parser.parse_args()
    name, *arguments = options.case
    if name not in CASES and not (CHECKOUT / "benchmarks" / name).is_file():
        parser.error(f"{name} is neither a script of benchmarks/ nor one of: {', '.join(CASES)}")
    case = CASES.get(name, lambda side, _: side.run("python", Path("benchmarks", name), *arguments))

    # Without cached bytecode every process would compile its libraries, as no installed program does.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sides = [Side("checkout", CHECKOUT, Path(sys.executable).parent), install(options.commit, options.into)]
    costs: dict[Side, list[Cost]] = {side: [] for side in sides}
    with tempfile.TemporaryDirectory() as scratch:
        for repeat in range(options.cold, options.repeats + 1):
            for side in sides:
                cost = case(side, Path(scratch, f"{side.name}-{repeat}"))
                costs[side] += [cost] if repeat else []
        print("\n| Side | Clock, s (median) | Each run | CPU, s (median) |\n|---|---|---|---|")
        medians = [[statistics.median(column) for column in zip(*costs[side], strict=True)] for side in sides]
        for side, (wall_s, cpu_s, _) in zip(sides, medians, strict=True):
            each = ", ".join(f"{cost.wall_s:.1f}" for cost in costs[side])
            print(f"| {side.name} | {wall_s:.1f} | {each} | {cpu_s:.1f} |")
        print(f"| Ratio | {medians[0][0] / medians[1][0]:.2f} | | {medians[0][1] / medians[1][1]:.2f} |\n")
        catalogs = [Path(scratch, f"{side.name}-1", "results", "catalog.csv") for side in sides]
        if all(path.exists() for path in catalogs):
            print(difference(*catalogs))


if __name__ == "__main__":
    main()
