"""Parallel streams, pooled into one interval."""

import numpy as np
import pytest

from benchmarks.processes import ar1, iid, queue_waits
from stoprule import Controller, InvalidBatch, OffsetConflict, limits


def feed(controller, draws, size, rounds):
    for _ in range(rounds):
        for index, draw in enumerate(draws):
            status = controller.update(draw(size), stream=f"w{index}")
    return status


def started(process, count, seed=0):
    return [process(rng) for rng in np.random.default_rng(seed).spawn(count)]


def test_replications_pool_as_one_sample():
    values = np.random.default_rng(0).lognormal(size=200)
    spec = {"sampling": "independent", "method": "chow_robbins"}
    controller = Controller(**spec)
    for index, part in enumerate(np.split(values, [3, 50, 51])):
        status = controller.update(part, stream=f"w{index}")
    alone = Controller(**spec).update(values)
    assert status.estimate == pytest.approx(alone.estimate, rel=1e-12)
    assert status.interval.half_width == pytest.approx(alone.interval.half_width, rel=1e-9)


def test_each_stream_has_its_own_offset():
    controller = Controller()
    controller.update([1, 2, 3], stream="a", offset=0)
    assert controller.update([4], stream="b", offset=0).next_offset == 1
    with pytest.raises(OffsetConflict, match="'b' holds 1"):
        controller.update([5], stream="b", offset=3)


@pytest.mark.parametrize("warmup", ["auto", 1500])
def test_each_stream_has_its_own_warm_up(warmup):
    controller = Controller(warmup=warmup)
    feed(controller, started(ar1(0.99, 100, 0.0, sd=0.1), 6), 5000, 4)
    status = controller.close()
    assert status.n_warmup > 6 * 500
    assert status.interval.lower < 100 < status.interval.upper < 100.2


@pytest.mark.parametrize("lifetime", [30, 150])
def test_a_stream_that_died_in_its_transient_is_left_out(lifetime):
    process = ar1(0.99, 100, 0.0, sd=0.1)
    controllers = [Controller(), Controller()]
    controllers[0].update(started(process, 1, seed=1)[0](lifetime), stream="dead")
    for controller in controllers:
        feed(controller, started(process, 3), 10_000, 1)
    with_it, without = (controller.close() for controller in controllers)
    assert with_it.interval == without.interval
    assert with_it.n_warmup == without.n_warmup + lifetime


def test_a_quiet_start_between_rare_events_is_no_transient():
    controller = Controller()
    feed(controller, started(iid("binomial", 1, 0.0003), 32), 4096, 1)
    status = controller.close()
    assert status.n_warmup == 0
    assert status.estimate == pytest.approx(status.summary.mean)


@pytest.mark.parametrize("size", [20, 300])
def test_many_streams_still_in_their_transient_do_not_stop(size):
    controller = Controller(precision={"relative": 0.2})
    status = feed(controller, started(queue_waits(0.95), 128), size, 1)
    assert status.decision == "continue"


def test_256_streams_reach_a_stop():
    controller = Controller(precision={"relative": 0.004})
    status = feed(controller, started(ar1(0.8, 10, 0.0), 256), 400, 2)
    assert status.state == "converged"
    assert status.interval.lower < 10 < status.interval.upper


@pytest.mark.parametrize("sampling", ["steady_state", "independent"])
def test_streams_that_disagree_block_the_stop(sampling):
    draws = [*started(ar1(0.0, 10), 3), *started(ar1(0.0, 10.5), 1, seed=1)]
    status = feed(Controller(sampling=sampling, precision={"relative": 0.003}), draws, 500, 20)
    assert (status.decision, status.reason) == ("continue", "streams_disagree")
    assert "'w3'" in status.message


def test_identical_streams_draw_a_warning_and_count_once():
    values = queue_waits(0.5)(np.random.default_rng(0))(20_000)
    controller = Controller()
    for name in "abcd":
        controller.update(values, stream=name)
    status = controller.close()
    assert [warning.code for warning in status.warnings] == ["identical_streams"]
    assert "seed" in status.warnings[0].message
    assert status.interval == Controller().update(values).interval


def test_one_stream_too_many_is_refused():
    controller = Controller(precision={"absolute": 1e-9})
    controller.update(np.arange(100_000.0) % 7, stream="0")
    for index in range(1, limits.MAX_STREAMS):
        controller.update([index], stream=str(index))
    with pytest.raises(InvalidBatch, match="at most 1,024 streams"):
        controller.update([1], stream="another")
