"""The spec's fields as an editor sees them."""

import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from stoprule.analysis.entry import AnalyzeFields, _Reading
from stoprule.control import spec, spec_rows
from stoprule.estimands.precision import Precision
from stoprule.fields import Sampling
from stoprule.rules.registry import ESTIMANDS
from stoprule.rules.selection import problem
from stoprule.running.calls import RunFields
from stoprule_client import _fields

ROOT = Path(__file__).parents[2]

# Following every import would take ten times as long.
CONFIGURATION = f"""\
[mypy]
strict = True
follow_imports = skip
mypy_path = {ROOT / "app"}, {ROOT / "clients" / "python"}
[mypy-stoprule,stoprule.control.controller,stoprule.running.calls,stoprule.analysis.entry]
follow_imports = silent
[mypy-stoprule_client.*]
follow_imports = silent
"""
SETUP = """\
from typing import Any
import numpy as np
from stoprule import Controller, analyze, run, sweep
from stoprule_client import AsyncClient, Client
def model(seed: int, *case: object) -> float: return 1.0
precision = {"relative": 0.1}
quantile = {"type": "quantile", "p": 0.9}
select = {"best": "min", "indifference": 0.5}
targets = [{"column": "a", "precision": precision}, {"column": "b"}]
whole: dict[str, Any] = {"sampling": "independent", "precision": precision}
"""
RIGHT = [
    'Controller(sampling="independent", precision={"absolute": 1}, max_observations=1e6)',
    "Controller(precision=precision, estimand=quantile, warmup=np.int64(5), tags={})",
    'Controller(columns=("a", "b"), targets=targets, time_scale=np.float32(2))',
    'Controller(columns=np.array(["a", "b"]), controls={"b": 1}, warmup="auto")',
    'Controller(estimand={"type": "root", "start": np.zeros(2)}, precision=None)',
    'Controller(method={"name": "batch_means", "batches": 20}, warmup={"time": 3})',
    "Controller(**whole).reopen(precision=precision, max_observations=None)",
    "run(model, alternatives=np.arange(3), select=select, seed=1)",
    'run(model, alternatives={"slow": 1.0, "fast": 2.0}, select={"best": "max"})',
    "run(np.zeros(9), **whole)",
    'sweep(model, np.linspace(0, 1), estimand="probability", precision=precision)',
    'analyze("a.csv", where={"site": 1}, skip_missing=True, match="w=(.*)", table="all")',
    'Client().open(alternatives=["a", "b"], select=select, name=None)',
]
WRONG = [
    "Controller(precison=precision)",
    "Controller(precision=0.1)",
    'Controller(sampling="independant")',
    'Controller(estimand="median")',
    'Controller(max_observations="9")',
    'Controller().reopen(sampling="independent")',
    "run(model, precison=precision)",
    "run(model, columns=[1, 2])",
    "sweep(model, [1], max_observation=9)",
    "analyze([1.0], skip_mising=True)",
    "analyze([1.0], clock=3)",
    "Client().open(precison=precision)",
    "opening = AsyncClient().open(simultaneous=1.5)",
]


@pytest.mark.parametrize(
    ("typed", "model"),
    [
        (_fields.SpecFields, spec.Spec),
        (RunFields, spec.Spec),
        (_fields.ReopenFields, spec.Reopen),
        (_fields.Target, spec.Target),
        (_fields.Precision, Precision),
        (_fields.Select, problem.Select),
        (_fields.Constraint, problem.Constraint),
        (_fields.WarmupTime, spec_rows.WarmupTime),
        (_fields.Weights, spec_rows.Weights),
    ],
)
def test_they_have_the_models_fields_and_the_same_may_be_none(typed, model):
    def nullable(annotations):
        return {name: type(None) in get_args(kind) for name, kind in annotations.items()}

    declared = {name: field.annotation for name, field in model.model_fields.items()}
    assert nullable(typed.__annotations__) == nullable(declared)


def test_they_have_every_choice_and_every_option():
    assert set(get_args(_fields.EstimandType)) == set(ESTIMANDS)
    parameters = {name for estimand in ESTIMANDS.values() for name in estimand.model_fields}
    assert set(_fields.Estimand.__annotations__) == parameters
    assert _fields.SpecFields.__annotations__["sampling"] == Sampling
    reading = AnalyzeFields.__annotations__.keys() - _fields.CommonFields.__annotations__.keys()
    assert reading == _Reading.model_fields.keys() - {"by"}


def test_a_type_checker_flags_the_wrong_calls_and_no_others(tmp_path):
    lines = [*SETUP.splitlines(), *RIGHT, *WRONG]
    (tmp_path / "sample.py").write_text("\n".join(lines))
    (tmp_path / "mypy.ini").write_text(CONFIGURATION)
    command = [sys.executable, "-m", "mypy", "sample.py"]
    checked = subprocess.run(command, cwd=tmp_path, text=True, capture_output=True)
    numbers = {int(number) for number in re.findall(r"sample\.py:(\d+): error", checked.stdout)}
    assert [lines[number - 1] for number in sorted(numbers)] == WRONG, checked.stdout
