"""Each round of a selection, its choice and its intervals. A new rule needs a row in `PINNED`."""

import numpy as np
import pytest

from stoprule import Controller
from stoprule.rules.registry import SELECTIONS
from tests.support.pins import exactly
from tests.support.worked import selection
from tests.support.worked.kim_nelson import by_the_paper
from tests.support.worked.uses import autoregression


def replications(k, seed=0):
    """Skewed both ways, of unequal spread, and with some noise in common."""
    rng = np.random.default_rng(seed)
    noise = rng.exponential(size=(k, 4000)) - 1
    noise *= (rng.uniform(0.4, 1.3, k) * np.resize([1, -1, 1], k))[:, None]
    return np.linspace(0.8, 0, k)[:, None] + noise + rng.standard_normal(4000) / 2


def failures(k):
    """Zeros and ones, so that most values repeat."""
    return 1.0 * (np.random.default_rng(4).random((k, 4000)) < np.linspace(0.6, 0.45, k)[:, None])


def runs(k):
    """On which no guard raises an alarm."""
    own = np.array([autoregression(0.6, 40_000, seed) for seed in range(29, 29 + k)])
    return np.linspace(0.12, 0, k)[:, None] + own + autoregression(0.6, 40_000, 0) / 2


def play(outputs, method, sampling, select, **spec):
    """The counts of each round, and the last status."""
    controller = Controller(
        alternatives=list(map(str, range(len(outputs)))),
        select={"best": "min"} | select,
        method=method,
        sampling=sampling,
        **spec,
    )
    status, rounds = controller.status, []
    while status.decision == "continue":
        for request in status.requests:
            values = outputs[int(request.alternative)][request.offset :][: request.count]
            assert len(values) == request.count
            status = controller.update(values, alternative=request.alternative)
        rounds.append([each.received for each in status.alternatives])
    return rounds, status


PINNED = [
    ("auto", "independent", replications(2), True, 0.2, [16, 16]),
    ("auto", "independent", replications(5), True, 0.2, [17, 106, 30, 95, 106]),
    ("auto", "independent", replications(2), False, 0.2, [20, 17]),
    ("auto", "independent", replications(5), False, 0.2, [17, 117, 48, 120, 132]),
    (
        "auto",
        "independent",
        replications(12),
        False,
        0.3,
        [19, 86, 19, 16, 13, 22, 16, 38, 101, 91, 343, 141],
    ),
    ("auto", "independent", failures(3), True, 0.1, [99, 122, 122]),
    ("auto", "independent", failures(3), False, 0.1, [95, 105, 125]),
    ("auto", "steady_state", runs(4), True, 0.06, [6231, 6231, 10947, 10947]),
    ("auto", "steady_state", runs(4), False, 0.06, [5418, 4711, 11924, 12619]),
    ("kn", "independent", replications(5), True, 0.5, [20, 30, 20, 20, 30]),
    ("kn_plus_plus", "independent", replications(5), True, 0.5, [16, 31, 13, 10, 31]),
    ("kn_plus_plus", "independent", replications(5), False, 0.5, [16, 31, 13, 10, 31]),
]
FIELDS = ("method", "sampling", "outputs", "paired", "delta", "counts")


def test_every_rule_is_pinned():
    assert {case[:2] for case in PINNED} == set(SELECTIONS)


@pytest.mark.parametrize(FIELDS, [case for case in PINNED if case[0] == "auto"])
@pytest.mark.parametrize(("best", "sign"), [("min", 1), ("max", -1)])
def test_autos_rounds_choice_and_intervals(
    method, sampling, outputs, paired, delta, counts, best, sign
):
    steady = sampling == "steady_state"
    kind, spec = (selection.LongRun, {"warmup": 0}) if steady else (selection.Replications, {})
    select = {"best": best, "indifference": delta, "common_random_numbers": paired}
    rounds, status = play(sign * outputs, method, sampling, select, **spec)
    assert (rounds, int(status.selected)) == selection.select(kind, outputs, delta, 0.05, paired)
    assert rounds[-1] == counts
    for shown, values in zip(status.alternatives, outputs, strict=True):
        sample = kind.of(sign * values[: shown.received])
        ends = selection.joint_interval(sample, 0.05, len(outputs))
        assert [shown.interval.lower, shown.interval.upper] == exactly(ends)


@pytest.mark.parametrize("paired", [True, False])
def test_autos_rounds_on_correlated_replications(paired):
    outputs = np.array([autoregression(0.85, 8000, at) - 0.3 * at for at in (2, 3, 4)])
    select = {"indifference": 0.3, "common_random_numbers": paired}
    rounds, status = play(outputs, "auto", "independent", select)
    expected = selection.select(selection.Replications, outputs, 0.3, 0.05, paired)
    assert (rounds, int(status.selected)) == expected
    assert min(rounds[-1]) >= 40


@pytest.mark.parametrize(FIELDS, [case for case in PINNED if case[0] != "auto"])
def test_kim_and_nelsons_counts(method, sampling, outputs, paired, delta, counts):
    select = {"indifference": delta, "common_random_numbers": paired}
    rounds, status = play(outputs, method, sampling, select)
    first_stage, update = {"kn": (20, False), "kn_plus_plus": (10, True)}[method]
    expected = by_the_paper(-outputs, delta, 0.05, first_stage, update, update and not paired)
    assert (int(status.selected), rounds[-1]) == expected
    assert rounds[-1] == counts


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("k", [3, 8])
@pytest.mark.parametrize("constraints", [0, 2])
def test_the_least_indifference_that_clears_every_rival_at_once(k, paired, constraints):
    """Each bound has α/(k − 1 + s). The s constraints are met by far."""
    outputs, alpha = replications(k, seed=1)[:, :10], 0.02 / (k - 1 + constraints)
    leader, *rivals = sorted(map(selection.Replications.of, outputs), key=lambda each: each.mean)
    least = max(
        leader.mean
        - rival.mean
        + (
            rival.less(leader).margin(alpha, -1)
            if paired
            else np.hypot(*selection.unpaired_margins(leader, rival, alpha, k))
        )
        for rival in rivals
    )
    names = ["cost", "a", "b"][: 1 + constraints]
    rows = np.repeat(outputs[:, :, None], len(names), axis=2)
    bounds = [{"column": name, "at_most": 1000} for name in names[1:]]
    spec = {"columns": names, "precision": {"confidence": 0.98}, "max_observations": 10 * k}
    for share, state in (0.9999, "exhausted"), (1.0001, "converged"):
        select = {"indifference": share * least, "common_random_numbers": paired}
        _, status = play(rows, "auto", "independent", select | {"subject_to": bounds}, **spec)
        assert status.state == state


@pytest.mark.parametrize(("bound", "feasible", "expected"), [(0.1, True, 295), (-0.3, False, 167)])
def test_the_count_at_which_a_constraint_is_judged(bound, feasible, expected):
    """The first is by far the cheapest, and the others meet the bound by far."""
    costs = replications(3) + np.array([[0], [100], [200]])
    loads = replications(3, seed=2) - np.array([[0.8], [100], [100]])
    select = {
        "indifference": 1,
        "subject_to": [{"column": "load", "at_most": bound, "indifference": 0.05}],
    }
    rows = np.stack([costs, loads], axis=2)
    rounds, status = play(rows, "auto", "independent", select, columns=["cost", "load"])
    worked = selection.verdict_on_a_bound(loads[0], bound, 0.05, 0.05 / 3)
    assert (rounds[-1][0], status.selected == "0") == worked == (expected, feasible)
