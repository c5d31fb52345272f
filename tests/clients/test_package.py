import ast
import inspect
import json
import pickle
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import stoprule
import stoprule_client
from stoprule import Controller
from stoprule.control import status as served
from stoprule_client import AsyncClient, AsyncSession, Client, Session, Status, _models

PACKAGE = Path(stoprule_client.__file__).parent
ERRORS = [
    "AccessDenied",
    "Conflict",
    "InvalidBatch",
    "InvalidSpec",
    "NotFound",
    "OffsetConflict",
    "StaleIteration",
    "StopruleError",
    "Unavailable",
    "WorkerFailed",
]


def test_the_public_names():
    others = ["AsyncClient", "AsyncSession", "Check", "Client", "Session", "Status", "StreamStatus"]
    public = [name for name in dir(stoprule_client) if not name.startswith("_")]
    assert sorted(public) == stoprule_client.__all__ == sorted(ERRORS + others)


@pytest.mark.parametrize("name", ERRORS)
def test_errors_have_one_base_and_cross_processes(name):
    error = pickle.loads(pickle.dumps(getattr(stoprule_client, name)("why", {"code": "x"})))
    assert isinstance(error, stoprule_client.StopruleError)
    assert (str(error), error.problem) == ("why", {"code": "x"})


def test_it_imports_only_httpx_and_the_standard_library():
    imported = set()
    for path in PACKAGE.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported.update(alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"httpx", "stoprule_client"}


def test_it_has_the_servers_version():
    def version(folder):
        return tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]["version"]

    root = Path(__file__).parents[2]
    assert version(root / "clients" / "python") == version(root) == stoprule.__version__


@pytest.mark.parametrize(
    ("blocking", "awaited", "apart"),
    [(Client, AsyncClient, {"close", "aclose"}), (Session, AsyncSession, {"run_parallel"})],
)
def test_the_async_classes_take_the_same_arguments(blocking, awaited, apart):
    def methods(cls):
        return {
            name: [(p.name, p.kind, p.default) for p in inspect.signature(f).parameters.values()]
            for name, f in inspect.getmembers(cls, inspect.isfunction)
            if not name.startswith("_") and name not in apart
        }

    assert methods(blocking) == methods(awaited)


@pytest.mark.parametrize(
    "name",
    [
        "Status",
        "TargetStatus",
        "Interval",
        "Region",
        "Summary",
        "Notice",
        "Next",
        "AlternativeStatus",
        "SimulationRequest",
        "Check",
        "StreamStatus",
    ],
)
def test_models_declare_every_field_of_the_servers(name):
    assert set(getattr(served, name).model_fields) <= set(getattr(_models, name)._declared)


def test_a_status_takes_fields_added_later():
    body = Controller(sampling="independent").update([1, 2, 4]).model_dump(mode="json")
    body["novelty"] = 7
    body["interval"]["kind"] = "wide"
    status = Status(body)
    assert (status.novelty, status.interval.kind, status.spec) == (7, "wide", None)
    assert status.targets[0].summary.max == 4
    assert status.to_dict() == body
    assert pickle.loads(pickle.dumps(status)) == status


def test_a_local_status_gives_the_same_dict_as_the_servers(client):
    spec, values = {"sampling": "independent", "precision": {"absolute": 0.1}}, [1.0, 2.0, 4.0]
    session, controller = client.open(**spec), Controller(**spec)
    remote, local = session.send(values), controller.update(values)
    assert local.to_dict() == remote.to_dict() | {"id": None}
    assert local.targets[0].to_dict() == remote.targets[0].to_dict()
    assert local.interval.to_dict() == remote.interval.to_dict()
    assert controller.history()[-1].to_dict() == session.history()[-1].to_dict()


def test_every_result_is_a_dict_that_the_client_reads():
    results = [
        stoprule.run(lambda seed: 2.0, max_observations=3),
        stoprule.sweep(lambda seed, point: point, [2.0], max_observations=3)[0],
        stoprule.analyze([1.0, 2.0, 3.0], sampling="independent", precision={"relative": 0.1}),
    ]
    for result in results:
        assert json.loads(json.dumps(result.to_dict())) == result.to_dict()
        read = Status(result.to_dict())
        assert (read.estimate, str(read)) == (2, str(result))


@pytest.mark.parametrize("precision", [0.1, 1, "5%"])
def test_a_bare_precision_is_shown_an_example(precision, client):
    example = re.escape('say which kind, as {"relative": 0.1}')
    for open_ in (Controller, client.open):
        with pytest.raises(ValueError, match=f"^precision: {example}"):
            open_(precision=precision)
        with pytest.raises(ValueError, match=rf"^targets\[0\].precision: {example}"):
            open_(targets=[{"precision": precision}])
        with pytest.raises(ValueError, match=f"^precision: {example}"):
            open_().reopen(precision=precision)
        with pytest.raises(ValueError, match=f"^targets.mean: {example}"):
            open_().reopen(targets={"mean": precision})
    with pytest.raises(ValueError, match=example):
        stoprule.run(float, precision=precision)
    for data in ([1.0, 2.0], np.ones((4, 100, 2))):
        with pytest.raises(ValueError, match=example):
            stoprule.analyze(data, precision=precision)
    with pytest.raises(ValueError, match=example):
        stoprule.analyze({"a": [1, 2], "b": [3, 4]}, columns=["a", "b"], precision=precision)


def test_a_printed_status_tells_the_ends_of_its_interval_apart():
    interval = {"lower": 1e9 + 1.5, "upper": 1e9 + 2.5, "half_width": 0.5, "confidence": 0.95}
    status = Status(
        {"state": "converged", "n": 1200, "estimate": 1e9 + 2, "interval": interval, "warnings": []}
    )
    assert str(status) == (
        "converged at n = 1,200: 1000000002, 95% interval 1000000001.5 to 1000000002.5"
    )


def test_the_server_package_says_how_to_mend_a_missing_client(tmp_path):
    (tmp_path / "stoprule").symlink_to(Path(stoprule.__file__).parent)
    command = [sys.executable, "-S", "-E", "-c", "import stoprule"]
    result = subprocess.run(command, cwd=tmp_path, text=True, capture_output=True)
    assert "--force-reinstall" in result.stderr
