"""Where each guard lifts: at which count, or at which strength of what it looks for."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.processes import fractional_noise
from stoprule import Controller
from stoprule.guards import (
    effective_sample_size,
    heavy_tail,
    least_run,
    long_memory,
    skewness,
    slow_component,
    startup,
    stream_agreement,
)
from stoprule.rules.registry import RULES, USES
from tests.support.pins import first, one_look
from tests.support.runs import codes, without
from tests.support.worked import alarms, auto, quantiles
from tests.support.worked.uses import autoregression, skewed

pytestmark = pytest.mark.usefixtures("no_bounds")

MET = "precision_met"
ANY = {"precision": {"absolute": 1e9}}
RUN, REPLICATIONS = ANY | {"warmup": 0}, ANY | {"sampling": "independent"}


@pytest.fixture
def only(monkeypatch):
    """Takes all guards but these from every rule."""
    every = {guard for rule in RULES for guard in getattr(rule, "guards", ())}
    return lambda *kept: without(monkeypatch, *every - set(kept))


def reasons_about(n, values, **spec):
    """One observation short of this count, and at it."""
    return tuple(one_look(values[:count], **spec)[1] for count in (n - 1, n))


def either_side(data, excess, low, high):
    """The data just short of the strength at which `excess` of them is zero, and just past it."""
    root = optimize.brentq(lambda strength: excess(data(strength)), low, high)
    pair = sorted([data(root - 1e-7), data(root + 1e-7)], key=excess)
    assert -0.01 < excess(pair[0]) < 0 < excess(pair[1]) < 0.01
    return pair


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


@pytest.mark.parametrize(
    ("spec", "least"),
    [
        (RUN, 4000),
        (RUN | {"warmup": 500}, 500 + 4000),
        (RUN | {"time_scale": 130}, 40 * 130),
        (RUN | {"time_scale": 7.5}, 40 * 7.5),
        (RUN | {"time_scale": 1}, 64),
        (RUN | {"time_scale": 50, "method": "batch_means"}, 40 * 50),
        (RUN | {"warmup": 900, "method": "batch_means"}, 900 + 512),
        (REPLICATIONS | {"time_scale": 9}, 40 * 9),
    ],
)
def test_the_least_run(spec, least, only):
    only(least_run.by_default, least_run.by_time_scale)
    assert reasons_about(int(least), noise(6000), **spec) == ("too_few_observations", MET)


def test_one_stream_must_be_five_time_scales_long():
    streams = dict(enumerate(noise(12 * 150).reshape(12, -1)))
    for longest, reason in (149, "too_few_observations"), (150, MET):
        cut = {str(at): values[: 140 if at else longest] for at, values in streams.items()}
        assert one_look(cut, **RUN, time_scale=30)[1] == reason


SHAPES = {
    "normal": (noise(999, 1), 34),
    "exponential": (skewed(0.0)[:999, 0], 106),
    "spikes of both signs": (noise(999, 1) + np.resize([9, 0, -9, *[0] * 37], 999), 133),
    "past the cap": (noise(999, 1) + np.resize([60, *[0] * 299], 999), 14 + 55 * 7),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_skewed_replications_must_number_14_and_55_for_each_unit_of_skew(shape, only):
    only(skewness.check)
    values, expected = SHAPES[shape]
    least = first(range(14, 999), lambda n: n >= auto.least_independent(values[:n]))
    assert least == expected
    assert reasons_about(least, values, **REPLICATIONS) == ("too_few_observations", MET)


def spare(values, **options):
    run = auto.Run.of(values)
    return run.spare_observations(**options), run.spare_batches(**options)


SIZES = {
    "B": (autoregression(0.97, 20_000, 1), None, 1, 16_225),
    "B under fast noise": (autoregression(0.98, 20_000, 2) + 2 * noise(20_000), None, 1, 19_242),
    "B on the shortest time scale": (autoregression(0.98, 20_000, 2) + noise(20_000), 2, 1, 2994),
    "B with skew": (skewed(0.96)[:, 0], None, 1, 6289),
    "E on a short time scale": (autoregression(0.98, 20_000, 0), 30, 0, 4919),
    "E with skew": (np.exp(autoregression(0.96, 20_000, 3)), 30, 0, 1243),
}
"""The run, its time scale, which of E and B falls short last, and the count."""


@pytest.mark.parametrize("case", SIZES)
def test_the_count_at_which_the_effective_sample_is_large_enough(case, only):
    only(effective_sample_size.check)
    values, scale, binding, expected = SIZES[case]
    start = max(40 * scale, 500) if scale else 4096

    def is_enough(n):
        return min(spare(values[:n], time_scale=scale or 100)) >= 0

    near = first(range(start, 20_000, 50), is_enough)
    least = first(range(near - 50, near + 1), is_enough)
    assert least == expected
    assert spare(values[: least - 1], time_scale=scale or 100)[binding] < 0
    assert reasons_about(least, values, **RUN, time_scale=scale) == ("too_correlated", MET)


def test_the_bar_on_e_rises_with_streams(only):
    streams = 4
    only(effective_sample_size.check)

    def data(phi):
        return stats.norm.logsf(autoregression(phi, 8192, 6))

    pair = either_side(
        data, lambda x: auto.Run.of(x).spare_observations(streams=streams), 0.5, 0.99
    )
    named = [dict(zip("abcd", np.split(values, streams), strict=False)) for values in pair]
    assert [one_look(each, **RUN)[1] for each in named] == ["too_correlated", MET]


@pytest.mark.parametrize(("estimand", "expected"), [("probability", 5784), ("quantile", 5680)])
def test_a_tail_needs_20_effective_events(estimand, expected, only):
    only()
    values = autoregression(0.7, 20_000, 1)
    fields = {"above": 2.3} if estimand == "probability" else {"p": 0.99}

    def is_enough(n):
        hits = (
            1.0 * (values[:n] > 2.3)
            if "above" in fields
            else quantiles.events_past(values[:n], 0.99)
        )
        share = hits.mean() if "above" in fields else 0.01
        return share * quantiles.effective_trials(hits, 0.95)[0] >= 20

    near = first(range(4096, 20_000, 50), is_enough)
    least = first(range(near - 50, near + 1), is_enough)
    assert least == expected
    spec = RUN | {"estimand": {"type": estimand, **fields}}
    assert reasons_about(least, values, **spec) == ("too_few_events", MET)


def test_a_run_with_no_events_needs_a_million_observations():
    reasons = reasons_about(10**6, np.zeros(10**6), **RUN, estimand="probability")
    assert reasons == ("too_few_events", MET)


@pytest.mark.parametrize(
    ("n", "spec", "excess"),
    [
        (8000, RUN, alarms.slow_component),
        (33_000, RUN, alarms.slow_component),
        (400, REPLICATIONS, alarms.coloured),
    ],
)
def test_the_faintest_slow_component_that_raises_the_alarm(n, spec, excess, only):
    only(slow_component.check)
    slow = autoregression(1 - 10 / n, n, 1)
    pair = either_side(lambda weight: noise(n, 3) + weight * slow, excess, 0, 1)
    assert [one_look(values, **spec)[1] for values in pair] == [MET, "too_correlated"]


@pytest.mark.parametrize(("n", "seed", "weakest"), [(16_000, 0, 0.6), (8000, 12, 0.65)])
def test_the_faintest_long_memory_that_raises_the_alarm(n, seed, weakest, only):
    only(long_memory.check)

    def data(hurst):
        return fractional_noise(hurst, 0, n)(np.random.default_rng(seed))(n)

    pair = either_side(data, alarms.long_memory, weakest, 0.95)
    assert [one_look(values, **RUN)[1] for values in pair] == [MET, "long_memory"]


@pytest.mark.parametrize("tail", [np.exp, np.sinh], ids=["one side", "both sides"])
@pytest.mark.parametrize("n", [400, 1100])
def test_the_lightest_tail_that_raises_the_alarm(tail, n, only):
    only(heavy_tail.check)
    pair = either_side(lambda sd: tail(sd * noise(n)), alarms.heavy_tail, 1.2, 3)
    assert [one_look(values, **REPLICATIONS)[1] for values in pair] == [MET, "heavy_tail"]


def test_the_least_correlation_that_is_noticed_in_replications():
    pair = either_side(
        lambda phi: np.exp(autoregression(phi, 300, 1) / 2), alarms.serial_correlation, 0, 0.6
    )
    statuses = [one_look(values, **REPLICATIONS)[0] for values in pair]
    assert ["correlated_observations" in codes(each) for each in statuses] == [False, True]


def test_the_least_gap_at_which_streams_disagree(only):
    """By the F test at a level of 1 in 10,000."""
    only(stream_agreement.check)

    def data(gap):
        return noise(300).reshape(3, 100) + np.array([[0], [0], [gap]])

    pair = either_side(
        data, lambda groups: stats.f_oneway(*groups).statistic - stats.f.isf(1e-4, 2, 297), 0, 2
    )
    named = [dict(zip("abc", groups, strict=True)) for groups in pair]
    assert [one_look(each, **REPLICATIONS)[1] for each in named] == [MET, "streams_disagree"]


def closed_at(n, values, **spec):
    """The history of a session that meets its checkpoints on the way to n."""
    controller = Controller(**spec)
    controller.update(values[:n])
    controller.close()
    return controller.history()


def test_a_heavy_tails_alarm_stands_until_the_run_has_grown_by_60_percent(only):
    only(heavy_tail.check, skewness.check)
    values = np.append(np.sinh(2.5 * noise(450)), 100 * noise(2000, 1))
    counts = [check.n for check in closed_at(len(values), values, **REPLICATIONS)]
    last = max(n for n in counts if alarms.heavy_tail(values[:n]) > 0)
    lifts = math.ceil(1.6 * last)
    reasons = [closed_at(n, values, **REPLICATIONS)[-1].reason for n in (lifts - 1, lifts)]
    assert reasons == ["heavy_tail", MET]


def test_the_start_ups_alarm_stands_until_the_run_has_doubled(only, monkeypatch):
    unsettled = []

    def watch(evidence):
        if not evidence.pool.truncation.settled:
            unsettled.append(evidence.n)
        yield from ()

    only(startup.check, startup.remember)
    rule = USES["auto", "mean", "steady_state"]
    monkeypatch.setattr(rule, "guards", (*rule.guards, watch))
    values = noise(40_000) + 20 * np.exp(-np.arange(40_000) / 400)
    closed_at(len(values), values, **ANY)
    lifts = 2 * max(unsettled)
    reasons = [closed_at(n, values, **ANY)[-1].reason for n in (lifts - 1, lifts)]
    assert reasons == ["not_settled", MET]
