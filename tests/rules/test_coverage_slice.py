"""A small seeded slice of the coverage study, at the loose precisions where rules fail."""

from dataclasses import replace

import pytest

from benchmarks.coverage import BATTERY
from benchmarks.study import measure

CASES = {case.name: case for case in BATTERY}
RUNS = 100
FLOOR = 0.89  # 0.95, less three standard errors


@pytest.mark.parametrize(
    "name", ["M/M/1, ρ = 0.8; 50%", "AR(1), φ = 0.9, from 0; 10%", "exponential(1); 50%"]
)
def test_auto_covers_at_a_loose_precision(name):
    result = measure(CASES[name], RUNS)
    assert result.unconverged == 0
    assert result.coverage >= FLOOR


@pytest.mark.parametrize(
    "rule",
    [{"method": "batch_means"}, {"method": "chow_robbins", "sampling": "independent"}],
    ids=["has no guards", "ignores correlation"],
)
def test_the_slice_would_notice_a_rule_that(rule):
    case = CASES["M/M/1, ρ = 0.8; 50%"]
    assert measure(replace(case, spec=case.spec | rule), RUNS).coverage < 0.865


def test_normal_replications_are_not_wasted():
    result = measure(CASES["normal(10, 2); 10%"], RUNS)
    assert result.coverage >= FLOOR
    assert result.mean_n <= 35


def test_a_tight_precision_costs_little_more_than_the_oracle():
    assert 0.9 < measure(CASES["AR(1), φ = 0.9, from 0; 2.5%"], 30).waste <= 1.35
