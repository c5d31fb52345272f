"""Warm-up, budgets, forecasts, offsets, closing and reopening."""

import numpy as np
import pytest

from benchmarks.processes import ar1, queue_waits
from stoprule import Controller, InvalidSpec, OffsetConflict

VALUES = ar1(0.9, 10, 0.0)(np.random.default_rng(0))(200_000)
LOOSE = {"relative": 0.03}


def test_a_new_session_knows_nothing():
    status = Controller(precision=LOOSE).status
    assert (status.decision, status.reason, status.received) == ("continue", "no_data", 0)
    assert status.estimate is status.interval is status.n_remaining is status.summary.mean is None


def test_the_stop_is_inside_the_batch_and_later_batches_are_not_counted():
    controller = Controller(precision=LOOSE)
    status = controller.update(VALUES[:50_000])
    assert (status.state, status.reason, status.n_remaining) == ("converged", "precision_met", 0)
    assert status.n < status.received == 50_000
    assert status.estimate == pytest.approx(VALUES[status.n_warmup : status.n].mean(), rel=1e-12)
    assert status.summary.mean == pytest.approx(VALUES[:50_000].mean(), rel=1e-12)
    assert status.interval.half_width <= 0.03 * status.estimate
    late = controller.update([1e6])
    assert [warning.code for warning in late.warnings] == ["not_counted"]
    assert late.model_copy(update={"warnings": []}) == status
    assert controller.status.warnings == controller.update([]).warnings == []


def test_either_precision_is_enough():
    def stop(**precision):
        return Controller(precision=precision).update(VALUES).n

    assert stop(relative=0.01, absolute=0.2) == stop(absolute=0.2) < stop(relative=0.01)
    assert stop(relative=0.01, absolute=1e-6) == stop(relative=0.01)


def test_more_confidence_takes_a_longer_run():
    stops = [
        Controller(precision={"absolute": 0.1, "confidence": level}).update(VALUES).n
        for level in (0.8, 0.95, 0.999)
    ]
    waste = np.array(stops) / [16_400, 38_400, 108_300]  # z² σ² / 0.1²
    assert ((waste > 0.8) & (waste < 1.5)).all()


def test_the_automatic_warm_up_removes_a_transient():
    values = ar1(0.99, 100, 0.0, sd=0.1)(np.random.default_rng(1))(20_000)
    status = Controller().update(values)
    assert 500 < status.n_warmup < 4000
    assert status.interval.lower < 100 < status.interval.upper < 100.3
    assert Controller(warmup=0).update(values).estimate < 99.7


def test_a_fixed_warm_up_is_exact():
    controller = Controller(warmup=777)
    assert controller.update(VALUES[:700]).reason == "warming_up"
    status = controller.update(VALUES[700:5000])
    assert status.n_warmup == 777
    assert status.estimate == pytest.approx(VALUES[777:5000].mean(), rel=1e-12)


def test_replications_lose_nothing_to_a_warm_up():
    assert Controller(sampling="independent").update(VALUES[:500]).n_warmup == 0


def test_the_least_run_delays_the_stop_to_exactly_there():
    controller = Controller(precision=LOOSE, min_observations=54_321)
    assert controller.update(VALUES[:50_000]).reason == "below_min_observations"
    assert controller.status.n_remaining == 4321
    assert controller.update(VALUES[50_000:]).n == 54_321


def test_the_budget_ends_the_run_with_an_interval():
    status = Controller(precision={"relative": 1e-4}, max_observations=12_345).update(VALUES)
    assert (status.state, status.reason, status.n) == ("exhausted", "budget_exhausted", 12_345)
    assert status.interval.half_width > status.target_half_width


def test_the_forecast_is_near_the_run_that_follows():
    ratios = []
    for seed in range(20):
        draw = queue_waits(0.7)(np.random.default_rng(seed))
        controller = Controller(precision={"relative": 0.04})
        status = controller.update(draw(40_000))
        forecast = status.received + status.n_remaining
        while status.decision == "continue":
            status = controller.update(draw(50_000))
        ratios.append(forecast / status.n)
    assert 0.75 < np.median(ratios) < 1.25


def test_offsets_recognise_a_retry_and_refuse_a_gap():
    controller = Controller()
    controller.update([1, 2], offset=0)
    controller.update([3], offset=2)
    again = controller.update([1, 2], offset=0)
    assert (again.duplicate, again.received, again.next_offset) == (True, 3, 3)
    for values, offset in [([1, 9], 0), ([4], 4), ([2], 1)]:
        with pytest.raises(OffsetConflict) as refusal:
            controller.update(values, offset=offset)
        assert refusal.value.expected_offset == 3


def test_closing_evaluates_all_that_was_received():
    controller = Controller(precision={"relative": 1e-4})
    controller.update(VALUES[:10_000])
    assert controller.update(VALUES[10_000:10_001]).n < 10_001
    status = controller.close()
    assert (status.decision, status.state, status.n) == ("stop", "closed", 10_001)
    assert status.estimate == pytest.approx(VALUES[status.n_warmup : 10_001].mean(), rel=1e-12)


def test_a_reopened_session_ends_where_a_tighter_one_does():
    controller = Controller(precision=LOOSE)
    assert controller.update(VALUES[:20_000]).state == "converged"
    assert controller.reopen(precision={"relative": 0.008}).state == "running"
    status = controller.update(VALUES[20_000:])
    direct = Controller(precision={"relative": 0.008}).update(VALUES)
    assert (status.state, status.n, status.interval) == ("converged", direct.n, direct.interval)


def test_reopening_an_exhausted_session_needs_a_larger_budget():
    controller = Controller(precision={"relative": 1e-4, "confidence": 0.9}, max_observations=2000)
    controller.update(VALUES[:2000])
    with pytest.raises(InvalidSpec, match="max_observations"):
        controller.reopen()
    controller.reopen(max_observations=None, precision=LOOSE)
    status = controller.update(VALUES[2000:])
    assert (status.state, status.interval.confidence) == ("converged", 0.9)


def steps(**spec):
    """The growth from each checkpoint to the next, once a stop is allowed."""
    controller = Controller(**spec)
    controller.update(VALUES)
    counts = np.array([check.n for check in controller.history()])
    assert len(counts) < 300
    later = counts[counts >= 4096]
    return later[1:] / later[:-1]


def test_a_published_rule_has_every_checkpoint_and_a_bounded_history():
    assert steps(method="batch_means", precision={"relative": 1e-4}).max() < 1.032


def test_the_checkpoints_of_auto_close_up_as_its_stop_nears():
    assert 1.2 < steps(precision={"relative": 1e-4}).max() < 1.29
    growth = steps(precision={"relative": 0.008})
    assert growth[0] > 1.2
    assert growth[-8:].max() < 1.12
    assert growth[-1] < 1.032


def test_a_reply_is_never_far_behind_and_says_stop_only_at_a_checkpoint():
    controller = Controller(precision={"relative": 0.008})
    for batch in VALUES.reshape(-1, 500):
        status = controller.update(batch)
        if status.decision == "stop":
            break
        assert status.received <= 1.1 * status.n
        assert status.targets[0].decision == "continue"
    assert status.n == Controller(precision={"relative": 0.008}).update(VALUES).n


def test_each_early_replication_is_in_its_reply():
    controller = Controller(sampling="independent", precision={"relative": 1e-4})
    values = np.random.default_rng(0).exponential(size=256)
    estimates = [controller.update([value]).estimate for value in values]
    assert estimates == pytest.approx(values.cumsum() / np.arange(1, 257))
    assert len(controller.history()) < 40
