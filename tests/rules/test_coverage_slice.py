"""A small seeded slice of the coverage study, at the loose precisions where rules fail."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.coverage import BATTERY
from benchmarks.study import feed, measure, run_to_stop, stops_at
from stoprule import Controller

CASES = {case.name: case for case in BATTERY}
RUNS = 60


@pytest.mark.parametrize(
    "name", ["M/M/1, ρ = 0.8; 50%", "AR(1), φ = 0.9, from 0; 10%", "exponential(1); 50%"]
)
def test_auto_covers_at_a_loose_precision(name):
    result = measure(CASES[name], RUNS)
    assert result.unconverged == 0
    assert result.coverage >= 0.865  # 0.95, less three standard errors


def test_the_slice_would_notice_a_rule_that_ignores_correlation():
    case = CASES["M/M/1, ρ = 0.8; 50%"]
    unguarded = replace(
        case, spec=case.spec | {"method": "chow_robbins", "sampling": "independent"}
    )
    assert measure(unguarded, RUNS).coverage < 0.865


@pytest.mark.parametrize("process", ["M/M/1, ρ = 0.8", "exponential(1)"])
def test_a_tight_runs_history_shows_where_looser_ones_stop(process):
    cases = [case for case in BATTERY if case.name.startswith(process)][:3]
    for seed in range(3):
        draws = [case.process(np.random.default_rng(seed)) for case in [*cases, cases[-1]]]
        controller = Controller(**cases[-1].spec)
        feed(controller, draws.pop())
        relatives = [case.spec["precision"]["relative"] for case in cases]
        read = [(check.n, check.lower) for check in stops_at(relatives, controller.history())]
        stops = [run_to_stop(case.spec, draw) for case, draw in zip(cases, draws, strict=True)]
        assert read == [(stop.n, stop.interval.lower) for stop in stops]


def test_normal_replications_are_not_wasted():
    result = measure(CASES["normal(10, 2); 10%"], RUNS)
    assert result.coverage >= 0.865
    assert result.mean_n <= 35


def test_a_tight_precision_costs_little_more_than_the_oracle():
    assert 0.9 < measure(CASES["AR(1), φ = 0.9, from 0; 2.5%"], 30).waste <= 1.3
