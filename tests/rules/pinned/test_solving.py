"""A search's interval after each step, and its stop. A new rule needs a row in `PINNED`."""

import numpy as np
import pytest

from benchmarks import problems
from stoprule import Controller
from stoprule.rules.registry import RULES, USES
from tests.support.pins import assert_interval, exactly
from tests.support.worked.solving import Probe, Step, averaged, correlation_of

PINNED = [
    ("auto", problems.LINEAR, 0.05, 525),
    ("auto", problems.SKEWED, 0.2, 553),
    ("auto", problems.LINEAR, 1.0, 86),
    ("auto", problems.SKEWED, 1.0, 137),
    ("auto", problems.CORRELATED, 0.15, 7276),
    ("auto", problems.JUMP, 0.1, 882),
    ("auto", problems.NONLINEAR_5, 0.1, 388),
    ("robbins_monro", problems.NONLINEAR, 0.1, 2265),
    ("robbins_monro", problems.KINKED, 0.2, 184),
    ("kiefer_wolfowitz", problems.QUADRATIC, 0.07, 870),
    ("kiefer_wolfowitz", problems.ASYMMETRIC, 0.3, 14697),
    ("adaptive_sampling", problems.LINEAR_5, 0.15, 1003),
    ("adaptive_sampling", problems.QUADRATIC_SLOPES, 0.05, 549),
]


def test_every_rule_is_pinned():
    used = {USES[method, case.estimand["type"], "independent"] for method, case, *_ in PINNED}
    assert used == {rule for rule in RULES if rule.kind == "solving"}


def iterations(problem, **spec):
    """The points of each, its rows, those of them that are new, and any check at its end."""
    rng, controller = np.random.default_rng(0), Controller(estimand=problem.estimand, **spec)
    status, points, rows = controller.status, [], None
    while status.decision == "continue":
        wanted, before, batches = status.next, status.received, []
        while status.next and status.next.iteration == wanted.iteration:
            batches.append(problem.rows(rng, wanted.points, status.next.replications))
            status = controller.update(batches[-1], iteration=wanted.iteration)
        used = status.n - before if status.n > before else None  # not every end is checked
        lengthened = len(points) > 2 and wanted.points == points
        points, rows = wanted.points, np.vstack([rows] * lengthened + [np.vstack(batches)[:used]])
        yield np.array(points), rows, np.vstack(batches)[:used], status if used else None


@pytest.mark.parametrize(
    ("method", "problem", "width", "expected"), PINNED, ids=lambda each: getattr(each, "name", None)
)
def test_each_interval_is_the_formulas_and_the_first_narrow_one_stops(
    method, problem, width, expected
):
    differenced = method == "kiefer_wolfowitz"
    precision = {"absolute": width, "confidence": 0.9 if method == "robbins_monro" else 0.95}
    steps, seen, compared = [], [], 0
    for points, rows, new, status in iterations(problem, method=method, precision=precision):
        seen.append(new)
        if len(points) > 2:
            probe = Probe(points, rows, differenced)
        else:
            steps.append(Step.of(points, rows))
        if status and status.interval and (len(points) <= 2 or status.decision == "stop"):
            answer = averaged(probe, steps, precision["confidence"], correlation_of(seen))
            assert status.estimate == exactly(answer.estimate)
            assert_interval(status.interval, answer)
            assert (status.decision == "stop") == (answer.may_stop and answer.half_width <= width)
            compared += 1
    assert compared > 1
    assert (status.state, status.n) == ("converged", expected)


@pytest.mark.parametrize(("gain", "expected"), [(0.4, 369), (2.0, 409)])
def test_with_a_gain_the_interval_is_about_the_iterate(gain, expected):
    """It holds the average's, and is at least Glynn and Whitt's cJ / √(2cJ − 1) times as wide."""
    spec = {"method": {"name": "robbins_monro", "gain": gain}, "precision": {"absolute": 0.1}}
    steps = []
    for points, rows, _, status in iterations(problems.LINEAR, **spec):
        if len(points) > 2:
            probe = Probe(points, rows, differenced=False)
            continue
        steps.append(Step.of(points, rows))
        if status and status.interval and (average := averaged(probe, steps, 0.95, 0.0)):
            (iterate,), cj = status.estimate, gain / (probe.spacing * probe.inverse).item()
            reach = abs(iterate - average.estimate[0]) + average.half_width
            half_width = max(reach, average.half_width * cj / np.sqrt(2 * cj - 1))
            assert status.interval.half_width == exactly(half_width)
            assert (status.decision == "stop") == (average.may_stop and half_width <= 0.1)
    assert status.interval.half_width == exactly(half_width)
    assert status.n == expected
