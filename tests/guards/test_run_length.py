"""The guards and widenings of `auto` on one run. Each is shown to be needed by taking it out."""

import numpy as np
import pytest

from benchmarks.false_stops import AR, INDEPENDENT, cycle, pareto, pauses
from benchmarks.processes import (
    fractional_noise,
    hidden,
    iid,
    in_time,
    interleaved,
    mapped,
    queue_waits,
    unit_ar1,
)
from benchmarks.study import covers
from stoprule import Controller, InvalidSpec
from stoprule.guards import (
    effective_sample_size,
    heavy_tail,
    least_run,
    long_memory,
    periodic,
    skewness,
    slow_component,
    startup,
)
from stoprule.rules.intervals import steady_mean
from stoprule.stats.skewness import REPLICATIONS, Calibration
from tests.support.runs import codes, run

pytestmark = pytest.mark.usefixtures("no_bounds")

LOOSE = {"relative": 0.2}
NEAR_TEN = mapped(AR, lambda x: 10 + x)
SPECTRAL = (slow_component.check, long_memory.check)


def stops(process, seeds=8, **spec):
    return sum(run(process, seed, **spec).state == "converged" for seed in range(seeds))


def test_a_correlated_run_waits_for_the_least_run_past_its_warm_up(remove):
    spec = {"precision": LOOSE, "warmup": 2000}
    assert run(NEAR_TEN, **spec).n >= 6000
    remove(least_run.by_default)
    assert run(NEAR_TEN, **spec).n < 5000


@pytest.mark.parametrize("method", ["auto", "batch_means"])
def test_a_time_scale_lengthens_the_least_run(method, remove):
    spec = {"precision": LOOSE, "time_scale": 300, "method": method}
    assert 12_000 <= run(NEAR_TEN, **spec).n < 14_000
    remove(least_run.by_time_scale)
    assert run(NEAR_TEN, **spec).n < 6000


def test_a_time_scale_lengthens_a_run_of_replications():
    assert 2000 <= run(iid("normal", 10), precision=LOOSE, time_scale=50, **INDEPENDENT).n < 2100


def test_a_short_time_scale_shortens_the_least_run():
    ends = [run(NEAR_TEN, seed, precision=LOOSE, time_scale=5) for seed in range(20)]
    assert all(200 <= end.n <= 500 for end in ends)
    assert sum(covers(end, 10) for end in ends) >= 17


def test_a_time_scale_that_the_data_belie_does_not_stop_the_run():
    slow = mapped(unit_ar1(0.99), lambda x: 10 + x)
    assert stops(slow, budget=2000, precision=LOOSE, time_scale=5) == 0


@pytest.mark.parametrize("time_scale", [0, -1, "5", float("inf")])
def test_a_bad_time_scale_is_refused(time_scale):
    with pytest.raises(InvalidSpec, match="time_scale"):
        Controller(time_scale=time_scale)


def test_a_small_effective_sample_waits(remove):
    remove(*SPECTRAL)
    spec = {"precision": LOOSE, "budget": 5000, "warmup": 0}
    process = mapped(unit_ar1(0.98), lambda x: 10 + x)
    assert "effective sample size is too small" in run(process, **spec).message
    remove(effective_sample_size.check)
    assert run(process, **spec).state == "converged"


def test_correlated_batches_wait_though_fast_noise_hides_them(remove, monkeypatch):
    remove(*SPECTRAL)
    spec = {"precision": LOOSE, "budget": 5000, "warmup": 0}
    assert stops(hidden(0.99, 0.3), **spec) == 0
    monkeypatch.setattr(effective_sample_size, "LEAST_BATCHES", 0)
    assert stops(hidden(0.99, 0.3), **spec) >= 6


def test_a_faint_slow_component_waits(remove):
    remove(effective_sample_size.check, long_memory.check)
    spec = {"precision": LOOSE, "budget": 4500, "warmup": 0}
    assert stops(hidden(0.995, 0.15), **spec) <= 1
    assert "time_scale" in run(hidden(0.995, 0.15), **spec).message
    remove(slow_component.check)
    assert stops(hidden(0.995, 0.15), **spec) >= 7


def test_a_slow_component_in_replications_waits(remove):
    spec = {"precision": {"relative": 0.003}, "budget": 5000, **INDEPENDENT}
    assert stops(hidden(0.995, 0.12), 3, **spec) == 0
    remove(slow_component.check)
    assert stops(hidden(0.995, 0.12), 3, **spec) >= 2


def test_a_trend_waits_even_under_a_fixed_warm_up(remove):
    rising = in_time(AR, lambda t, x: 10 + t / 2000 + x)
    spec = {"precision": LOOSE, "budget": 5000, "warmup": 0}
    assert "not settled" in run(rising, **spec).message
    remove(*SPECTRAL, effective_sample_size.check)
    assert run(rising, **spec).state == "converged"


def test_a_hint_of_a_trend_waits_just_past_the_least_run(remove):
    def early_stops():
        start = in_time(iid("standard_normal"), lambda t, x: 0.2 * np.exp(-t / 3000) + x)
        return stops(start, 40, budget=4400, precision={"absolute": 0.1})

    guarded = early_stops()
    remove(startup.suspect)
    assert guarded <= early_stops() - 3


def test_an_alarm_stands_until_the_run_has_doubled(remove):
    remove(*SPECTRAL)
    ramp = in_time(AR, lambda t, x: 10 + 3 * np.maximum(0, 1 - t / 2000) + x)
    remembered = run(ramp, precision=LOOSE, budget=60_000)
    remove(startup.remember)
    forgotten = run(ramp, precision=LOOSE, budget=60_000)
    assert remembered.state == forgotten.state == "converged"
    assert remembered.n > 1.8 * forgotten.n


def test_long_memory_waits_and_is_named(remove):
    remove(effective_sample_size.check, slow_component.check)
    noise, spec = fractional_noise(0.75, 10, 8192), {"precision": LOOSE, "budget": 6000}
    assert sum("long_memory" in codes(run(noise, seed, **spec)) for seed in range(8)) >= 6
    remove(long_memory.check)
    assert stops(noise, warmup=0, **spec) >= 7


@pytest.mark.parametrize("sampling", ["steady_state", "independent"])
@pytest.mark.parametrize("chains", [32, 100])
def test_interleaved_chains_are_counted_and_do_not_stop(chains, sampling):
    status = run(interleaved(0.98, chains), precision={"absolute": 0.05}, sampling=sampling)
    assert status.state == "exhausted"
    (warning,) = (each for each in status.warnings if each.code == "periodic")
    assert float(warning.message.split("about ")[1].split(", ")[0]) == pytest.approx(chains, 0.02)


def test_a_run_must_hold_many_cycles(remove):
    remove(*SPECTRAL, effective_sample_size.check)
    spec = {"precision": LOOSE, "budget": 40_000, "warmup": 0}
    status = run(cycle(2, 600), **spec)
    assert (status.state, codes(status)) == ("converged", ["periodic"])
    assert status.n == pytest.approx(40 * 600, rel=0.06)
    remove(periodic.check)
    assert run(cycle(2, 600), **spec).n < 5000


@pytest.mark.parametrize("process", [iid("exponential"), iid("standard_t", 3)], ids=["skew", "t"])
def test_replications_wait_for_their_tail(process, remove):
    def median_run():
        spec = {"precision": {"absolute": 2}, **INDEPENDENT}
        return np.median([run(process, seed, **spec).n for seed in range(9)])

    assert median_run() >= 25
    remove(skewness.check)
    assert median_run() < 14


def test_large_values_of_both_signs_do_not_cancel_as_skew():
    values = np.r_[-30, 30, np.random.default_rng(0).normal(size=60)]
    status = Controller(precision={"absolute": 5}, min_observations=10, **INDEPENDENT).update(
        values
    )
    assert status.reason == "too_few_observations"


@pytest.mark.parametrize("sampling", ["steady_state", "independent"])
def test_a_tail_with_no_mean_never_stops(sampling, remove):
    spec = {"precision": {"absolute": 1e4}, "min_observations": 5000, "sampling": sampling}
    ends = [run(pareto(0.9), seed, 8000, warmup=0, **spec) for seed in range(3)]
    assert all(end.state == "exhausted" and "heavy_tail" in codes(end) for end in ends)
    remove(heavy_tail.check)
    assert stops(pareto(0.9), 3, budget=8000, warmup=0, **spec) == 3


def test_an_infinite_variance_warns_and_a_plain_skew_does_not():
    def warned(process):
        ends = [run(process, seed, 1500, precision=LOOSE, **INDEPENDENT) for seed in range(6)]
        return sum("heavy_tail" in codes(end) for end in ends)

    assert warned(pareto(1.5)) >= 5
    assert warned(iid("lognormal")) == 0


def test_a_lone_spike_is_kept_and_named_and_widens_the_interval(monkeypatch):
    values = 1 + 0.1 * AR(np.random.default_rng(0))(6000)
    values[20] += 100
    status = Controller(precision={"relative": 0.05}).update(values)
    assert (status.state, status.n_warmup, codes(status)) == ("running", 0, ["heavy_tail"])
    assert "lone spikes" in status.warnings[0].message
    monkeypatch.setattr(steady_mean, "SPIKE_WIDENING", 0)
    bare = Controller(precision={"relative": 0.05}).update(values)
    assert bare.interval.half_width < bare.target_half_width < status.interval.half_width / 3


def test_pauses_stop_once_many_have_been_seen():
    status = run(pauses(100, 0.001), precision={"relative": 0.05}, budget=200_000)
    assert status.state == "converged"
    assert covers(status, 1.1)


def test_a_queues_skew_widens_its_interval(monkeypatch):
    def half_width():
        return run(queue_waits(0.8), budget=30_000, warmup=0).interval.half_width

    monkeypatch.setattr(steady_mean, "SPIKE_WIDENING", 0)
    widened = half_width()
    monkeypatch.setattr("stoprule.stats.skewness.LONG_RUN", Calibration(0, 0))
    assert widened > 1.15 * half_width()


@pytest.mark.parametrize("constant", ["stopping", "skew"])
def test_a_stop_on_replications_is_wider_than_students(constant, monkeypatch):
    values = np.random.default_rng(0).exponential(size=100)

    def half_width():
        controller = Controller(precision={"absolute": 1e-9}, **INDEPENDENT)
        return controller.update(values).interval.half_width

    widened = half_width()
    monkeypatch.setattr(
        "stoprule.stats.skewness.REPLICATIONS", REPLICATIONS._replace(**{constant: 0})
    )
    assert widened > 1.01 * half_width()


@pytest.mark.parametrize(
    "spec",
    [{}, INDEPENDENT, {"estimand": {"type": "quantile", "p": 0.5}}, {"method": "batch_means"}],
    ids=["steady", "independent", "quantile", "named"],
)
def test_variation_in_the_last_bits_is_no_variation(spec):
    stuck = 2.5 + 4.4e-16 * np.random.default_rng(0).integers(-1, 2, 6000)
    status = Controller(precision=LOOSE, **spec).update(stuck)
    assert (status.state, status.reason, status.interval) == ("running", "no_variation", None)


def test_a_small_spread_on_a_large_offset_is_variation():
    values = 1e9 + 1e-4 * np.random.default_rng(0).normal(size=6000)
    assert Controller(precision=LOOSE).update(values).state == "converged"
