"""Imports run one way: a package may import only from the layers below its own, and no module leads back to itself."""

import ast
import graphlib
import re
from functools import cache
from pathlib import Path

import pytest

import quakesieve

LAYERS = [
    {"errors", "forking", "bundle", "constants", "sorted_arrays", "stored_arrays"},
    {"dates", "text"},
    {"config", "compute", "tables"},
    {"waveforms", "traveltimes"},
    {"catalog", "features"},
    {"picking", "location", "magnitudes", "templates", "statistics", "synthetic"},
    {"relocation", "report", "health", "calibration"},
    {"merging", "matching", "detectors"},
    {"io"},
    {"project"},
    {"execution", "presentation"},
    {"stages", "viewer", "summaries"},
    {"api"},
    {"cli", "notebook"},
]
PACKAGE = Path(quakesieve.__file__).parent


@cache
def import_graph(package=PACKAGE):
    """The modules that each module imports, at its top, inside a function or only for type checking."""
    paths = {
        ".".join(path.relative_to(package).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
        if path != package / "__init__.py"
    }
    graph = {}
    for module, path in paths.items():
        names = []
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names += [f"{node.module}.{alias.name}" for alias in node.names]
        ours = [name.removeprefix("quakesieve.") for name in names if name.startswith("quakesieve.")]
        graph[module] = {name if name in paths else name.rpartition(".")[0] for name in ours} - {""}
    return graph


def circle_in(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_no_package_imports_from_its_own_layer_or_above():
    layer = {name: number for number, names in enumerate(LAYERS) for name in names}
    pairs = [(module, other) for module, others in import_graph().items() for other in others]
    packages = [(module, module.partition(".")[0], other.partition(".")[0]) for module, other in pairs]
    assert [(module, other) for module, own, other in packages if other != own and layer[other] >= layer[own]] == []


def test_no_module_imports_itself_by_way_of_others():
    assert circle_in(import_graph()) is None


@pytest.mark.parametrize("back", ["from quakesieve.one import a", "def late():\n    import quakesieve.one.a"])
def test_a_circle_inside_a_package_is_caught(tmp_path, back):
    (tmp_path / "one").mkdir()
    (tmp_path / "one/a.py").write_text("from quakesieve.one.b import name")
    (tmp_path / "one/b.py").write_text(back)
    assert set(circle_in(import_graph(tmp_path))) == {"one.a", "one.b"}


def test_each_rule_has_a_stage_of_its_name_and_each_stage_a_rule():
    rules = "".join(path.read_text("utf-8") for path in quakesieve.bundle_root().glob("rules/*.smk"))
    stages = {module.split(".")[1] for module in import_graph() if module.startswith("stages.")}
    assert stages - {"__main__", "shared", "batch"} == set(re.findall(r"(?m)^ *rule (\w+):", rules))
