"""Imports point one way, and the public surface is the one that is promised."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import stoprule
import stoprule_client
from stoprule_client import _shared

LAYERS = [
    *("stats", "estimands", "streams", "guards", "rules", "control"),
    *("readers", "analysis", "running", "store", "dashboard", "api", "cli"),
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_layer_imports_a_later_one():
    root = Path(stoprule.__file__).parent
    backward = [
        (path.name, name)
        for rank, layer in enumerate(LAYERS)
        for path in (root / layer).rglob("*.py")
        for name in imports(path)
        if name.startswith("stoprule.") and name.split(".")[1] in LAYERS[rank + 1 :]
    ]
    assert {path.parent.name for path in root.glob("*/__init__.py")} <= set(LAYERS)
    assert backward == []


def test_the_sdk_is_reached_by_its_public_names_or_through_one_module():
    used = {
        name.removeprefix("stoprule_client.")
        for path in Path(stoprule.__file__).parent.rglob("*.py")
        for name in imports(path)
        if name.startswith("stoprule_client.")
    }
    assert used - set(stoprule_client.__all__) == {f"_shared.{name}" for name in _shared.__all__}


def test_the_controller_loads_no_server_and_no_slow_module():
    code = "import sys; from stoprule import Controller; Controller(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numpy" in loaded
    assert not {"fastapi", "httpx", "sqlalchemy", "scipy.stats", "scipy.optimize"} & set(loaded)


def test_the_public_names():
    assert {getattr(stoprule, name).__name__ for name in stoprule.__all__} == {
        *("Controller", "Status", "StopruleError", "InvalidSpec", "InvalidBatch"),
        *("Conflict", "OffsetConflict", "StaleIteration"),
        *("run", "sweep", "compare", "analyze", "SimulationFailed"),
    }


def test_no_import_goes_in_a_circle():
    """Imports for type checkers and inside functions count too."""
    graph = {}
    for package in (stoprule, stoprule_client):
        root = Path(package.__file__).parent
        for path in root.rglob("*.py"):
            name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
            graph[name.removesuffix(".__init__")] = set(imports(path))
    for module, names in graph.items():
        graph[module] = {name if name in graph else name.rpartition(".")[0] for name in names}
    assert len(list(TopologicalSorter(graph).static_order())) > 300
