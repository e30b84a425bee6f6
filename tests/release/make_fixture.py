"""Writes what a release is held to: a small project that it finished, and a list of its public names.

    RELEASE/bin/python tests/release/make_fixture.py tests/release/format_2

Run it once for each release, with that release's own interpreter. It adds .tar.xz and .yaml to the name given.
"""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd
import typer
import yaml

import quakesieve
from quakesieve.cli.main import app
from quakesieve.config.keys import walk
from quakesieve.project.layout import Layout
from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.scenario import Scenario
from quakesieve.viewer.latest import LatestCatalog
from quakesieve.viewer.routes import Question, application
from quakesieve.viewer.selection import Filter

# As few samples as still give detections, templates and matches.
SCENARIO = Scenario(
    stations=5, vertical_only=3, rate_hz=20, duration_s=200, events_per_hour=250, families=1, lone_share=0,
    faintest_snr=5, magnitude_span=1.5, gaps_per_hour=0, glitches_per_hour=0,
)  # fmt: skip
SETTINGS = ["region.spacing_km=5", "waveforms.rate_hz=16", "waveforms.band_hz=[1, 6]", "statistics.injections=2"]


def public_names():
    """Of the quakesieve that is installed, as lists of words."""
    root, group = quakesieve.bundle_root(), typer.main.get_command(app)

    def options(command):
        # An argument is known by its position, and an option by its flags.
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        flags = [flag for each in command.params if each not in arguments for flag in each.opts]
        return [f"argument {place}" for place in range(1, len(arguments) + 1)] + flags

    def parameters(value):
        is_function = inspect.isfunction(value) or inspect.ismethod(value)
        found = inspect.signature(value).parameters.values() if is_function else ()
        return [
            each.name if each.kind is each.KEYWORD_ONLY else f"{at} {each.name}" for at, each in enumerate(found, 1)
        ]

    python = {name: getattr(quakesieve, name) for name in quakesieve.__all__}
    methods = ["__init__", *(name for name in vars(quakesieve.Project) if not name.startswith("_"))]
    python |= {f"Project.{name}": getattr(quakesieve.Project, name) for name in methods}
    rules = "".join(path.read_text("utf-8") for path in (root / "Snakefile", *root.glob("rules/*.smk")))
    return {
        "commands": {"": options(group)} | {name: options(command) for name, command in group.commands.items()},
        "python": {name: parameters(value) for name, value in python.items()},
        "viewer": {"question": list(Question.model_fields), "filter": list(Filter.model_fields)},
        "settings": {
            "keys": [key for key, _ in walk()],
            "presets": sorted(path.stem for path in root.glob("config/presets/*.yaml")),
        },
        "workflow": {
            "rules": sorted(re.findall(r"(?m)^ *rule (\w+):", rules)),
            "profiles": sorted(path.parent.name for path in root.glob("profiles/*/config.yaml")),
        },
    }


def result_files(project):
    """Each file of results/ with its columns, if it is a table; and the benchmarks of the jobs that run once."""
    found = {}
    for path in sorted([*project.glob("results/**/*.*"), *project.glob("logs/*.benchmark.tsv")]):
        read = {".csv": pd.read_csv, ".tsv": pd.read_table, ".parquet": pd.read_parquet}.get(path.suffix)
        if not path.name.startswith("."):
            found[str(path.relative_to(project))] = list(read(path).columns) if read else []
    return found


def viewer_client(project):
    return application(LatestCatalog(Layout(project)), "token").test_client()


def viewer_routes(project):
    """Each route with the keys of its answer. The decision that is made here is undone again."""
    client = viewer_client(project)
    event = pd.read_csv(project / "results/catalog.csv").query("detector == 'matched_filter'").iloc[0]
    routes = {}

    def post(name, **question):
        answer = client.post(f"/token/{name}", json=question)
        assert answer.status_code == 200, (name, answer.text)
        routes[f"POST /{name}"] = list(answer.json)
        return answer.json

    for name in ("select", "page", "signals", "signal", "checks", "unfitted", "event"):
        post(name, id=event["event_id"])
    post("family", id=event["template_id"])
    post("undo", id=post("decide", id=event["event_id"], field="note", value="soon undone")["change"])
    for name in ("", "selection.csv", "selection.xml"):
        assert client.get(f"/token/{name}").status_code == 200, name
        routes[f"GET /{name}"] = []
    return routes


def review_in_the_viewer(project):
    """Reject the last match and the last detection, and accept and label the first event."""
    client, events = viewer_client(project), pd.read_csv(project / "results/catalog.csv")
    last = events.groupby("detector")["event_id"].last()
    first = events["event_id"].iloc[0]
    decisions = [(event_id, "review", "rejected") for event_id in last]
    decisions += [(first, "review", "accepted"), (first, "label", "blast"), (first, "note", '=felt, "très" fort')]
    for event_id, field, value in decisions:
        assert client.post("/token/decide", json={"id": event_id, "field": field, "value": value}).status_code == 200


def main(stem):
    def command(*words):
        subprocess.run([sys.executable, "-m", "quakesieve.cli", *words], check=True, cwd=folder)

    folder = Path(tempfile.mkdtemp(prefix="release-"))
    archive, project = folder / "archive", folder / "project"
    archive.mkdir()
    write_archive(SCENARIO, archive)
    for path in archive.rglob("*"):
        os.utime(path, (SCENARIO.end_s,) * 2)  # Whole seconds, which a tar file keeps exactly.
    inputs = ["--waveforms=archive/waveforms", "--stations=archive/stations.xml"]
    inputs += ["--velocity=archive/velocity_model.csv", "--quick"]
    command("init", "project", *inputs, *(f"--set={setting}" for setting in SETTINGS))
    config = project / "config.yaml"
    config.write_text(config.read_text().replace(str(archive), "../archive"))
    command("run", "project")
    review_in_the_viewer(project)
    command("run", "project")
    command("freeze", "project", "bank.zarr")
    record = json.loads((project / "results/run.json").read_bytes())
    names = public_names() | {"results": result_files(project), "routes": viewer_routes(project)}
    names["record"] = {"keys": list(record), "counts": list(record["counts"])}
    stem.with_suffix(".yaml").write_text(yaml.safe_dump(names, default_flow_style=None, sort_keys=False, width=110))

    # The report holds a plotting library of several megabytes, and Snakemake's records name the interpreter.
    for path in (project / "results/report.html", project / "logs/snakemake.txt"):
        path.unlink()
    shutil.rmtree(project / ".snakemake")
    with tarfile.open(stem.with_suffix(".tar.xz"), "w:xz", preset=9) as packed:
        packed.add(folder, ".")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
