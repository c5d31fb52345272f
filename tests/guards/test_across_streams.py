"""Streams that drift, disagree or are left out."""

import numpy as np
import pytest

from benchmarks.processes import queue_waits
from stoprule import Controller
from stoprule.guards import drifting_stream, lists, stream_agreement
from tests.support.runs import codes, in_turn

LOOSE = {"precision": {"relative": 0.5}}
MEDIAN = {"estimand": {"type": "quantile", "p": 0.7}}


def queue(rho, n, seed=0):
    return queue_waits(rho)(np.random.default_rng([seed, round(10 * rho)]))(n)


@pytest.mark.parametrize("spec", [{}, MEDIAN], ids=["mean", "quantile"])
@pytest.mark.parametrize("share", [1, 10])
def test_an_overloaded_queue_blocks_a_stable_one(spec, share):
    controller = Controller(**LOOSE, **spec)
    stable, overloaded = queue(0.5, 30_000), queue(1.2, 30_000 // share)
    for part in zip(np.split(stable, 30), np.split(overloaded, 30), strict=True):
        controller.update(part[0], stream="stable")
        status = controller.update(part[1], stream="overloaded")
    assert status.state == "running"
    assert status.reason in ("not_settled", "streams_disagree")


def test_the_drifting_stream_is_named_and_blocks_even_a_published_rule(remove):
    rng = np.random.default_rng(0)
    streams = {name: rng.normal(10, 1, 3000) for name in "abcdefgh"}
    streams["e"] += np.linspace(0, 0.5, 3000) ** 2 * 40 * (np.arange(3000) > 1000)
    spec = LOOSE | {"method": "consistent_batch_means", "min_observations": 24_000}
    status = in_turn(streams, 500, **spec)
    assert (status.state, status.reason) == ("running", "not_settled")
    assert "stream 'e'" in status.message
    remove(drifting_stream.check, lists.startup.check)
    assert in_turn(streams, 500, **spec).state == "converged"


def test_a_stream_that_died_in_its_warm_up_blocks_nothing_and_is_named(no_bounds):
    live = np.random.default_rng(0).normal(10, 1, 20_000)
    alone = in_turn({"live": live}, 500, **LOOSE)
    status = in_turn({"dead": np.linspace(50, 30, 400), "live": live}, 500, **LOOSE)
    assert (status.state, codes(status)) == ("converged", ["stream_left_out"])
    assert "'dead'" in status.warnings[0].message
    assert status.n <= 1.05 * alone.n + 400


@pytest.mark.parametrize("sampling", ["steady_state", "independent"])
@pytest.mark.parametrize("sd", [0.0, 3.0])
def test_streams_that_differ_in_spread_alone_disagree(sd, sampling, remove):
    rng = np.random.default_rng(0)
    streams = {name: rng.normal(10, sd if name == "c" else 1, 2000) for name in "abcd"}
    spec = LOOSE | {"sampling": sampling, "min_observations": 6000}
    status = in_turn(streams, 250, **spec)
    assert status.reason == "streams_disagree"
    assert "spread, 'c'" in status.message
    remove(stream_agreement.check)
    assert in_turn(streams, 250, **spec).state == "converged"
