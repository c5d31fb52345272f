"""A root or a minimizer over HTTP: stale batches, retries, restarts and the SDK's `solve`."""

import numpy as np
import pytest

from benchmarks import problems
from stoprule import Controller
from stoprule_client import Client
from tests.support.api import Api, ok, problem

ROOT = {"estimand": problems.LINEAR.estimand, "precision": {"absolute": 0.1}}


def batch(case, status, share=1.0):
    """Rows for `next`, which depend on the status alone."""
    wanted, offset = status["next"], status["received"]
    count = max(1, int(share * wanted["replications"]))
    rows = case.rows(np.random.default_rng(offset), wanted["points"], count)
    return {"values": rows.tolist(), "iteration": wanted["iteration"], "offset": offset}


def test_a_batch_for_an_old_iteration_is_refused_with_the_current_one(api):
    session = api.open(**ROOT)
    first = batch(problems.LINEAR, ok(api.get(session)))
    status = ok(api.post(f"{session}/observations", json=first))
    assert status["next"]["iteration"] == 1

    for late in (first | {"offset": status["received"]}, first | {"stream": "slow"}):
        reply = api.post(f"{session}/observations", json=late)
        assert "iteration 0" in problem(reply, 409, "stale_iteration")
        assert reply.json()["next"] == status["next"]
    assert ok(api.get(session))["received"] == status["received"]


def test_a_retry_is_a_duplicate_though_its_iteration_has_ended(api):
    session = api.open(**ROOT)
    first = batch(problems.LINEAR, ok(api.get(session)))
    status = ok(api.post(f"{session}/observations", json=first))
    assert ok(api.post(f"{session}/observations", json=first)) == status | {"duplicate": True}


def test_a_search_that_fails_is_closed_with_its_reason(api):
    session = api.open(**ROOT, method={"name": "adaptive_sampling", "beta": 0.1})
    status = ok(api.get(session))
    while status["next"]:
        status = ok(api.post(f"{session}/observations", json=batch(problems.LINEAR, status)))
    assert (status["state"], status["reason"]) == ("closed", "diverged")
    assert ok(api.get(f"{session}/history"))["items"][-1]["n"] == status["n"]


def test_killing_the_server_changes_no_iterate(start_server, database):
    """Batches end inside iterations too, and the uninterrupted runs never leave memory."""
    server = start_server(database)
    cases = {
        "adaptive_sampling": problems.NONLINEAR_5,
        "robbins_monro": problems.NONLINEAR,
        "kiefer_wolfowitz": problems.QUADRATIC,
    }
    searches = []
    with Api(server.url) as api:
        for method, case in cases.items():
            spec = {"estimand": case.estimand, "method": method, "precision": {"absolute": 0.15}}
            searches.append((case, api.open(**spec), Controller(**spec)))

    def advance(until):
        with Api(server.url) as api:
            for case, session, controller in searches:
                status = ok(api.get(session))
                while status["next"] and not until(status):
                    body = batch(case, status, 0.5 if status["received"] == status["n"] else 1)
                    status = ok(api.post(f"{session}/observations", json=body))
                    twin = controller.update(**body).model_dump(mode="json")
                    for key in ("next", "estimate", "interval", "state", "n"):
                        assert status[key] == twin[key]
                yield status["state"]

    assert set(advance(lambda s: s["interval"] and s["received"] > s["n"])) == {"running"}
    server.kill()
    server.start()
    assert set(advance(lambda _: False)) == {"converged"}


@pytest.mark.parametrize(
    "case", [problems.QUEUE, problems.QUADRATIC, problems.LINEAR_5], ids=lambda case: case.name
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_the_sdk_solves(server, case, vectorized):
    rng = np.random.default_rng(0)

    def simulate(x, count=None):
        outputs = case.draw(rng, np.atleast_1d(x), count or 1)
        return outputs if count else outputs[0]

    with Client(server.url) as client:
        session = client.open(estimand=case.estimand, precision={"absolute": 0.15})
        status = session.solve(simulate, vectorized=vectorized)
    assert status.state == "converged"
    assert status.estimate == pytest.approx(np.ravel(case.truth), abs=0.45)
