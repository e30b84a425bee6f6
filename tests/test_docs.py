"""The manual says only what the product does. tests/workflow/test_manual.py runs its walk-through."""

import re
import shlex
import subprocess
import sys

import pytest
import typer

import quakesieve
from quakesieve.cli.main import app
from quakesieve.config.keys import walk
from quakesieve.tables.reference import RESULT_TABLES, outputs_page

ROOT = quakesieve.bundle_root()
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^ *```(?:{language})\n(.*?)^ *```", page.read_text("utf-8"), re.S | re.M)


@each_page
def test_commands_are_accepted(page):
    group = typer.main.get_command(app)
    for line in "".join(blocks(page, r"\w*")).replace("\\\n", " ").splitlines():
        if line.strip().startswith("quakesieve ") and " [-" not in line:
            _, name, *arguments = shlex.split(line, comments=True)
            assert group.commands[name].make_context(name, arguments).params is not None


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@each_page
def test_settings_exist(page):
    keys = {key for key, _ in walk()}
    sections = "|".join({key.partition(".")[0] for key in keys})
    named = re.findall(rf"(?:`|--set )((?:{sections})\.\w+)(?=[`:=])", page.read_text("utf-8"))
    files = (".csv", ".md", ".py", ".json", ".yaml", ".smk", ".zarr", ".parquet", ".npz", ".log")
    assert {key for key in named if not key.endswith(files)} <= keys


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[2:] if f"(docs/{page.name}" not in readme] == []


def test_the_python_page_names_the_public_interface():
    """tests/notebook/test_examples.py runs its code."""
    text = (ROOT / "docs/python.md").read_text("utf-8")
    assert sorted(re.findall(r"^\| `(\w+)`", text, re.M)) == sorted(quakesieve.__all__)


@each_page
def test_source_files_exist(page):
    folders = ROOT, ROOT / "src/quakesieve", ROOT / "benchmarks"
    named = re.findall(r"[` ](\w+/[\w/]+\.(?:py|sh|smk))\b", page.read_text("utf-8"))
    assert [path for path in named if not any((folder / path).exists() for folder in folders)] == []


def test_the_site_builds_strictly_and_loads_nothing_from_elsewhere(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for page in PAGES[2:]:
        html = (tmp_path / f"{page.stem}.html").read_text("utf-8")
        assert not re.findall(r'<(?:script|link|img)[^>]*="https?:', html), page.name


def test_the_tables_of_columns_are_those_of_the_declarations():
    page, text = outputs_page()
    assert page.read_text("utf-8") == text, "Run: python -m quakesieve.tables.reference"
    assert [file for file in RESULT_TABLES if f"The columns of {file}" not in text] == []
