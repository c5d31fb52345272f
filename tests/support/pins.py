"""Sessions on fixed data, and their comparison with a worked answer."""

import pytest

from stoprule import Controller
from stoprule.control.engine import Engine
from stoprule.control.spec import parse_spec


def exactly(expected):
    """But for rounding."""
    return pytest.approx(expected, rel=1e-9)


def one_look(rows, **spec):
    """The status and the reason of a session's only checkpoint, so that no earlier alarm stands.

    `rows` may be a dict of streams.
    """
    engine = Engine(parse_spec(spec))
    engine.defer()
    for name, values in rows.items() if isinstance(rows, dict) else [(None, rows)]:
        engine.update(values, name)
    status = engine.close()
    return status, list(engine.checks.values())[-1].reason


def run_through(rows, **spec):
    """The status of a session that has converged on the rows, and its history."""
    controller = Controller(**spec)
    status = controller.update(rows)
    assert status.state == "converged", status.message
    return status, controller.history()


def assert_interval(shown, answer):
    """Of a status's `interval`, or a check of its history."""
    assert shown.half_width == exactly(answer.half_width)
    assert shown.lower == exactly(answer.interval[0])
    assert shown.upper == exactly(answer.interval[1])


def first(counts, condition):
    return next(n for n in counts if condition(n))
