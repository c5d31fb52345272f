"""Where the test of the side of a threshold decides."""

import math

import pytest
from scipy import optimize

from tests.support.pins import first, one_look, run_through
from tests.support.worked import auto
from tests.support.worked.basics import normal
from tests.support.worked.uses import skewed


def clearance(values, steady, threshold, indifference):
    """At least 0 once the estimate is past Anderson's boundary or the iterated logarithm's."""
    answer = (auto.steady if steady else auto.independent)(values, 0.95)
    error, alpha = answer.half_width / normal(0.95), 0.025 if steady else 0.05
    if not steady:
        error /= math.sqrt(answer.widening)
    distance, delta = abs(answer.estimate - threshold), indifference or 0
    iterated = math.log(math.log(2 * len(values) + 2))
    iterated += 0.72 * math.log(5.2 / (alpha / 10 if delta else alpha))
    clear = distance + delta - 1.7 * math.sqrt(iterated) * error
    if delta:
        clear = max(clear, distance + delta / 2 - error**2 * math.log(1 / (1.2 * alpha)) / delta)
    return clear if answer.may_stop else -math.inf


def spec(steady, threshold, indifference):
    fields = {"warmup": 0} if steady else {"sampling": "independent"}
    return fields | {"precision": {"threshold": threshold, "indifference": indifference}}


@pytest.mark.parametrize("steady", [False, True])
@pytest.mark.parametrize("indifference", [None, 0.005, 0.08], ids=["none", "iterated", "triangle"])
@pytest.mark.parametrize(("side", "conclusion"), [(1, "below"), (-1, "above")])
def test_the_nearest_threshold_that_is_decided(steady, indifference, side, conclusion):
    values = skewed(0.9)[:9000, 0] if steady else skewed(0.0)[:400, 0]
    mean = values.mean()
    gap = optimize.brentq(lambda gap: clearance(values, steady, mean + gap, indifference), 0, 2)
    near, far = (
        one_look(values, **spec(steady, mean + side * share * gap, indifference))
        for share in (0.9999, 1.0001)
    )
    assert (near[1], far[1]) == ("threshold_undecided", "threshold_decided")
    assert far[0].conclusion == conclusion


@pytest.mark.parametrize(
    ("steady", "threshold", "indifference", "expected"),
    [
        (False, 1.45, None, 106),
        (False, 1.25, 0.1, 147),
        (True, 1.0, None, 8960),
        (True, 1.25, 0.12, 8448),
    ],
)
def test_the_stop_is_the_first_checkpoint_past_a_boundary(
    steady, threshold, indifference, expected
):
    values = skewed(0.9 * steady)[:, 0]
    status, history = run_through(values, **spec(steady, threshold, indifference))
    counts = [check.n for check in history if check.n > 9]
    assert status.n == first(
        counts, lambda n: clearance(values[:n], steady, threshold, indifference) >= 0
    )
    assert status.n == expected
