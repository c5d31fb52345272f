"""Every estimand stops through the client where it does in a `Controller`."""

import asyncio

import numpy as np
import pytest

from stoprule import Controller
from stoprule_client import AsyncClient

rng = np.random.default_rng(1)
NUMBERS = rng.exponential(size=20_000)
PAIRS = rng.gamma(4, size=(20_000, 2))
LOOSE = {"precision": {"relative": 0.2}}
REPLICATED = LOOSE | {"sampling": "independent"}
NAMED = {"columns": ["a", "b"]}

CASES = {
    "quantile": (LOOSE | {"estimand": {"type": "quantile", "p": 0.75}}, NUMBERS),
    "probability": (REPLICATED | {"estimand": "probability"}, NUMBERS > 1),
    "time_average": (LOOSE | {"estimand": "time_average"}, PAIRS),
    "ratio": (REPLICATED | {"estimand": "ratio"}, PAIRS),
    "regenerative": (LOOSE | {"sampling": "regenerative"}, PAIRS),
    "function": (
        REPLICATED | NAMED | {"estimand": {"type": "function", "expression": "a * b"}},
        PAIRS,
    ),
    "mean_vector": (REPLICATED | NAMED | {"estimand": "mean_vector"}, PAIRS),
    "least risk": ({"precision": {"error_weight": 4e6, "observation_cost": 1}}, NUMBERS),
    "targets": (NAMED | {"targets": [LOOSE | {"column": "b"}, {"column": "a"}]}, PAIRS),
}


def assert_same_stop(status, spec, data):
    expected = Controller(**spec).update(data[: status.received]).model_dump(mode="json")
    assert status.state == "converged"
    assert str(status).startswith(f"converged at n = {status.n:,}: ")
    for found, wanted in zip(status.to_dict()["targets"], expected["targets"], strict=True):
        for field in ("n", "received", "estimate", "interval", "region", "risk"):
            assert found[field] == wanted[field]


@pytest.mark.parametrize(("spec", "data"), CASES.values(), ids=CASES)
def test_one_at_a_time(client, spec, data):
    assert_same_stop(client.open(**spec).run(iter(data)), spec, data)


@pytest.mark.parametrize(("spec", "data"), CASES.values(), ids=CASES)
def test_awaited_batches_of_lists(server, spec, data):
    async def main():
        async with AsyncClient(server.url) as client:
            session = await client.open(**spec)
            for batch in np.array_split(data, 20):
                if (await session.send(batch.tolist())).decision == "stop":
                    break
            return await session.status()

    assert_same_stop(asyncio.run(main()), spec, data)


def test_named_rows_reach_their_targets(client):
    session = client.open(**NAMED, targets=[{"column": "a"}, {"column": "b"}])
    session.run({"b": 10, "a": 1, "note": "first"} for _ in range(3))
    session.run({"b": [10, 10], "a": np.ones(2)})
    status = client.resume(session.id).send({"b": 10, "a": 1})
    assert status.received == 6
    assert {target.name: target.summary.mean for target in status.targets} == {"a": 1, "b": 10}
