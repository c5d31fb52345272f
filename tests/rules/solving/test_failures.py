"""A search that cannot succeed ends with its reason, and nothing makes it raise or report a NaN."""

import json

import numpy as np
import pytest

from benchmarks import problems
from benchmarks.problems import MIXING, TRUTH, ZEROS, covers, noisy, solve
from stoprule import Controller
from stoprule.errors import InvalidSpec

PLANE = np.array([1.0, 1.0])


def root(mean, truth=3.0, start=0.0, **options):
    return noisy("", "root", mean, truth, start, **options)


def minimum(mean, truth=3.0, start=0.0, **options):
    return noisy("", "minimizer", mean, truth, start, observes="value", **options)


FAILURES = {
    "steps too long": (problems.LINEAR, {"name": "adaptive_sampling", "beta": 0.5}, "diverged"),
    "steps too long, d = 5": (
        problems.LINEAR_5,
        {"name": "adaptive_sampling", "beta": 1.0},
        "diverged",
    ),
    "overshooting a cubic": (
        root(lambda z: z + z**3, start=-30.0),
        {"name": "robbins_monro", "gain": 1.0},
        "diverged",
    ),
    "downhill for ever": (minimum(lambda z: z), "kiefer_wolfowitz", "diverged"),
    "a maximum": (minimum(lambda z: -z * z), "kiefer_wolfowitz", "diverged"),
    "a saddle": (minimum(lambda z: z[0] ** 2 - z[1] ** 2, PLANE, [0.0, 0.0]), "auto", "diverged"),
    "zero everywhere": (root(lambda z: 0 * z), "adaptive_sampling", "flat_function"),
    "one everywhere": (root(lambda z: 0 * z + 1, bounds=[-5, 5]), "robbins_monro", "flat_function"),
    "zero, with no noise": (root(lambda z: 0 * z, sd=0), "auto", "flat_function"),
    "a level objective": (minimum(lambda z: 0 * z), "kiefer_wolfowitz", "flat_function"),
    "a line of roots": (root(lambda z: [z.sum()] * 2, PLANE, [0.0, 0.0]), "auto", "flat_function"),
    "no root": (root(lambda z: z * z + 1), "auto", "no_solution_found"),
    "root above": (root(lambda z: z, bounds=[-1, 2]), "robbins_monro", "outside_bounds"),
    "root below": (root(lambda z: -z, -3.0, bounds=[-1, None]), "auto", "outside_bounds"),
    "root outside, d = 5": (
        root(lambda z: MIXING @ z, TRUTH, ZEROS, bounds=[-2.5, 2.5]),
        "adaptive_sampling",
        "outside_bounds",
    ),
    "root just outside": (root(lambda z: z, bounds=[-1, 2.98]), "auto", "at_bound"),
    "minimum outside": (minimum(np.square, bounds=[-1, 2]), "kiefer_wolfowitz", "outside_bounds"),
    "minimum at an end": (minimum(lambda z: -z * z, bounds=[-5, 5]), "auto", "outside_bounds"),
}


@pytest.mark.parametrize("name", FAILURES)
def test_a_hopeless_search_closes_with_its_reason(name):
    problem, method, reason = FAILURES[name]
    status = solve(problem, np.random.default_rng(0), method=method, precision={"absolute": 0.3})
    assert (status.state, status.decision, status.reason) == ("closed", "stop", reason)
    assert status.next is None
    assert "away from the points that it sampled" in status.assumes
    json.dumps(status.model_dump(), allow_nan=False)


def test_a_minimum_in_the_first_gap_of_a_wide_probe_is_not_taken_for_one_outside():
    problem = minimum(lambda z: np.maximum(z, -4 * z), start=50.0, bounds=[0, None], sd=3)
    method = {"name": "kiefer_wolfowitz", "spacing": 100.0}
    status = solve(problem, np.random.default_rng(0), method=method, precision={"absolute": 1.0})
    assert status.state == "converged"
    assert covers(status, 3.0)


def test_a_gain_too_small_draws_a_warning_and_no_stop():
    status = solve(
        problems.LINEAR,
        np.random.default_rng(0),
        method={"name": "robbins_monro", "gain": 0.02},
        precision={"absolute": 0.3},
        max_observations=3000,
    )
    assert (status.state, status.n) == ("exhausted", 3000)
    assert "gain_too_small" in [warning.code for warning in status.warnings]


def absurd_spec(rng):
    def size():
        return float(rng.choice([1e-300, 1e-9, 1.0, 1.0, 1e9, 1e300]))

    kind, method, parameter, width = [
        ("root", "robbins_monro", "gain", 1),
        ("root", "adaptive_sampling", "beta", 2),
        ("minimizer", "kiefer_wolfowitz", "gain", 1),
        ("minimizer", "adaptive_sampling", "beta", 2),
    ][rng.integers(4)]
    start = size() * int(rng.integers(2))
    estimand = {"type": kind, "start": [start] * width}
    if kind == "minimizer":
        estimand["observes"] = "value"
    if rng.random() < 0.4:
        estimand["bounds"] = [-size(), max(start, size())]
    parameters = {key: size() for key in (parameter, "spacing") if rng.random() < 0.3}
    precision = {str(rng.choice(["absolute", "relative"])): size()}
    return {"estimand": estimand, "method": {"name": method, **parameters}, "precision": precision}


@pytest.mark.parametrize("seed", [*range(30), 390])
def test_absurd_specs_and_outputs_give_finite_statuses_within_the_bounds(seed):
    """The outputs are sensible for a while, so that the absurd ones reach every phase."""
    rng = np.random.default_rng(seed)
    spec = absurd_spec(rng)
    controller, sensible = Controller(**spec), rng.integers(12)
    lower, upper = spec["estimand"].get("bounds", [-1e300, 1e300])
    status = controller.status
    while status.next and status.next.iteration < sensible + 8 and status.received < 5000:
        points = np.array(status.next.points)
        assert ((lower <= points) & (points <= upper)).all()
        level = (points - 3).clip(-1e100, 1e100)
        level = level.ravel() if spec["estimand"]["type"] == "root" else (level**2).sum(axis=1)
        noise = rng.normal(size=(min(status.next.replications, 1000), len(level)))
        rows = level + noise / 10
        if status.next.iteration >= sensible:
            shape = [np.sign(noise), np.sign(level) + 0 * noise, noise > 2][rng.integers(3)]
            rows = rng.choice([0, 5e-324, 1e-200, 1, 1e200, 1e300]) * shape
        status = controller.update(rows, iteration=status.next.iteration)
        json.dumps(status.model_dump(), allow_nan=False)
    json.dumps(controller.close().model_dump(), allow_nan=False)


@pytest.mark.parametrize(
    ("estimand", "method", "complaint"),
    [
        ({"type": "root"}, "auto", "start"),
        ({"type": "root", "start": 5, "bounds": [0, 1]}, "auto", "start must lie within"),
        ({"type": "root", "start": 1, "bounds": [1, 1]}, "auto", "lower < upper"),
        ({"type": "root", "start": [0, 0, 0], "bounds": [[0, 1]] * 2}, "auto", "2 pairs"),
        ({"type": "root", "start": [0, 0]}, "robbins_monro", "use adaptive_sampling"),
        ({"type": "root", "start": 0}, "kiefer_wolfowitz", "robbins_monro"),
        ({"type": "minimizer", "start": 0, "observes": "value"}, "robbins_monro", "kiefer"),
        ({"type": "minimizer", "start": [0] * 17}, "auto", "send gradients"),
    ],
)
def test_a_bad_spec_says_what_would_work(estimand, method, complaint):
    with pytest.raises(InvalidSpec, match=complaint):
        Controller(estimand=estimand, method=method)


@pytest.mark.parametrize("method", ["auto", "adaptive_sampling"])
def test_correlated_rows_draw_a_warning_in_nearly_every_search(method):
    spec = {"method": method, "precision": {"absolute": 0.3}}
    stops = [
        problems.solve(problems.CORRELATED, np.random.default_rng(i), **spec) for i in range(12)
    ]
    assert sum([w.code for w in stop.warnings] == ["correlated"] for stop in stops) >= 11


def test_a_heavy_tail_draws_a_warning():
    stop = problems.solve(
        problems.HEAVY_TAILED, np.random.default_rng(1), precision={"absolute": 3}
    )
    assert [warning.code for warning in stop.warnings] == ["heavy_tail"]
