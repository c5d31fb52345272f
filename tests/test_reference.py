"""The docstrings' examples run, and the reference that is made from them is current."""

import doctest
import random
import runpy
from importlib import import_module
from pathlib import Path

import pytest

import stoprule
from stoprule_client import Client
from tests.support.simulators import replication

ROOT = Path(__file__).parent.parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")
    for folder in (ROOT / "app", ROOT / "clients" / "python")
    for path in sorted(folder.glob("stoprule*/**/*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_of_a_module_run(module, server, monkeypatch):
    monkeypatch.setenv("STOPRULE_SERVER", server.url)
    monkeypatch.delenv("STOPRULE_API_KEY", raising=False)
    with Client() as client:
        names = {"client": client, "rng": random.Random(1), "replication": replication}
        results = doctest.testmod(import_module(module), extraglobs=names, verbose=False)
    source = Path(import_module(module).__file__).read_text("utf-8")
    assert (results.failed, results.attempted) == (0, source.count(">>> "))


@pytest.mark.parametrize("name", ["Controller", "analyze", "run", "sweep", "compare"])
def test_each_way_in_has_an_example(name):
    assert getattr(stoprule, name).__module__ in WITH_EXAMPLES
    assert f"{name}(" in getattr(stoprule, name).__doc__.partition(">>> ")[2]


def test_the_reference_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run docs/make_reference.py."
