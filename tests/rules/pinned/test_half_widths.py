"""The interval at a given count, for every method, estimand and sampling in the registry.

A new rule fails here until `tests/support/worked/uses.py` has its formula.
"""

import numpy as np
import pytest

from stoprule.rules.registry import RULES, USES
from tests.support.pins import assert_interval, exactly, one_look
from tests.support.worked import auto, quantiles
from tests.support.worked.basics import cell_bounds, centred_sums, normal
from tests.support.worked.uses import autoregression, rows_of, skewed, spec_of, worked

SAMPLED = sorted(use for use, rule in USES.items() if rule.kind == "sampling")
STOPS = {"absolute": 1e-9}


def test_every_kind_of_rule_has_its_pins():
    assert {rule.kind for rule in RULES} == {"sampling", "selection", "solving"}


@pytest.mark.parametrize("use", SAMPLED, ids="-".join)
@pytest.mark.parametrize(("confidence", "precision"), [(0.9, {}), (0.95, STOPS)])
def test_the_interval_is_the_formulas(use, confidence, precision):
    # The last cell is short, and the batches are uneven.
    for n in (2101, 5003) if use[2] == "steady_state" else (45, 777):
        rows = rows_of(use)[:n]
        status, _ = one_look(rows, **spec_of(use), precision=precision | {"confidence": confidence})
        answer = worked(use, rows, confidence, stops=bool(precision))
        assert status.estimate == exactly(answer.estimate)
        assert_interval(status.interval, answer)


def spikes(n):
    """A few, of either sign."""
    return (
        autoregression(0.5, n, 4)
        + 150 * np.isin(np.arange(n), [700, 4100])
        - 190 * (np.arange(n) == 2500)
    )


TERMS = {
    "skew": (
        skewed(0.6)[:5003, 0],
        lambda run: run.for_skew > max(run.for_spikes, 0) and run.gamma**2 < 3,
    ),
    "capped skew": (skewed(0.9)[:5003, 0], lambda run: run.gamma**2 > 3 and run.e > 100),
    "spikes": (spikes(5003), lambda run: run.for_spikes > 10 * run.for_skew),
    "spikes in few cells": (
        spikes(5003)[670:710],
        lambda run: run.for_spikes > run.for_skew and run.cells < 60,
    ),
    "slowness": (autoregression(0.96, 5003, 6), lambda run: 70 < run.b < 100),
    "floors": (skewed(0.99)[:2101, 0], lambda run: run.e < 100 and run.b < 70),
    "Geyer": (autoregression(0.9, 9001, 1), lambda run: run.geyer > run.overlapping),
    "overlapping": (
        autoregression(0.5, 9001, 9),
        lambda run: run.overlapping > run.geyer,
    ),
}


@pytest.mark.parametrize("term", TERMS)
def test_each_term_of_the_steady_state_interval(term):
    values, is_active = TERMS[term]
    run = auto.Run.of(values)
    assert is_active(run), run
    status, _ = one_look(values, warmup=0)
    assert_interval(status.interval, run.answer(values.mean(), 0.95))
    assert status.diagnostics["effective_n"] == exactly(run.e)


def test_a_fixed_warm_up_is_left_out():
    values = skewed(0.9)[:5003, 0]
    status, _ = one_look(values, warmup=333)
    assert_interval(status.interval, auto.steady(values[333:], 0.95))


def test_streams_are_joined_end_to_end():
    values = skewed(0.9)[:6144, 0]
    status, _ = one_look(dict(zip("abc", np.split(values, 3), strict=True)), warmup=0)
    assert_interval(status.interval, auto.steady(values, 0.95))


def test_a_warm_up_that_is_found_is_left_out():
    values = autoregression(0.5, 5003, 1) + 30 * np.exp(-np.arange(5003) / 40)
    status, _ = one_look(values)
    bounds = cell_bounds(5003)
    rest, bounds = values[status.n_warmup :], bounds[bounds >= status.n_warmup] - status.n_warmup
    run = auto.Run.of_cells(centred_sums(rest, bounds), len(rest), rest.var(ddof=1))
    assert status.n_warmup > 200
    assert_interval(status.interval, run.answer(rest.mean(), 0.95))


@pytest.mark.parametrize("estimand", ["mean", "quantile", "probability"])
def test_one_run_declared_independent_gets_the_steady_state_interval(estimand):
    use = ("auto", estimand, "steady_state")
    values = rows_of(use)[:5003]
    status, _ = one_look(values, **spec_of(("auto", estimand, "independent")))
    assert_interval(status.interval, worked(use, values, stops=False))


@pytest.mark.parametrize("p", [0.1, 0.5, 0.95])
@pytest.mark.parametrize("precision", [{}, STOPS])
@pytest.mark.parametrize("sampling", ["independent", "steady_state"])
def test_the_ranks_at_other_levels(p, precision, sampling):
    """In many short runs, since a rank moves only now and then."""
    steady = sampling == "steady_state"
    rule = quantiles.woodruff if steady else quantiles.order_statistics
    spec = spec_of(("auto", "quantile", sampling)) | {"estimand": {"type": "quantile", "p": p}}
    for n in range(8000, 20_000, 3000) if steady else range(100, 400, 20):
        values = skewed(0.9 * steady)[:n, 0]
        status, _ = one_look(values, **spec, precision=precision)
        assert status.estimate == quantiles.quantile(values, p)
        assert_interval(status.interval, rule(values, p, 0.95, bool(precision)))


def test_the_least_jump_that_a_quantiles_interval_reaches_across():
    """The interval that misses 64 times less often must be twice as wide as a density makes it."""
    values, strict = np.random.default_rng(0).random(2000), 1 - 0.05 / 64
    usual, wide = (quantiles.order_statistics(values, 0.5, level, True) for level in (0.95, strict))
    jump = 2 * np.ptp(usual.interval) * normal(strict) / normal(0.95) - np.ptp(wide.interval)
    spec = {"estimand": {"type": "quantile", "p": 0.5}, "sampling": "independent"}
    for share, confidence in (0.9999, 0.95), (1.0001, strict):
        moved = values + share * jump * (values >= wide.interval[1])
        status, _ = one_look(moved, **spec, precision=STOPS)
        assert_interval(status.interval, quantiles.order_statistics(moved, 0.5, confidence, True))


@pytest.mark.parametrize(("p", "least"), [(0.5, 6), (0.99, 368)])
def test_a_quantile_has_no_interval_until_its_extreme_will_do(p, least):
    assert p**least <= 0.025 < p ** (least - 1)
    spec = {"estimand": {"type": "quantile", "p": p}, "sampling": "independent"}
    values = skewed(0.0)[:least, 0]
    assert one_look(values[:-1], **spec)[0].interval is None
    assert one_look(values, **spec)[0].interval.upper == values.max()


@pytest.mark.parametrize(("sampling", "trials"), [("independent", 2500), ("steady_state", 50)])
def test_no_events_count_as_n_trials_or_in_one_run_as_its_root(sampling, trials):
    status, _ = one_look(np.zeros(2500), estimand="probability", sampling=sampling)
    assert status.interval.upper == exactly(1 - 0.025 ** (1 / trials))
