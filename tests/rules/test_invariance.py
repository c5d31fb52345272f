"""What must not move a stop, for every method, estimand and sampling in the registry.

A new rule is covered as it is. A new estimand needs an entry in `ESTIMANDS`, and a new field that
says what rows hold needs one in `FIELDS`.
"""

import zlib
from functools import cache
from itertools import cycle, product

import numpy as np
import pytest

from benchmarks.processes import ar1
from stoprule.control.engine import Engine
from stoprule.control.spec import parse_spec
from stoprule.rules.registry import RULES, USES
from stoprule.store.codec import decode, encode

SAMPLED = sorted(use for use, rule in USES.items() if rule.kind == "sampling")
SOLVED = sorted(use for use in USES if use not in SAMPLED and use[2] == "independent")
ONE_FOR_EACH_RULE = sorted({USES[use]: use for use in SAMPLED}.values())

# Fields of the spec, and their column from normal noise z, the data a and a change of units f.
FIELDS = {
    "clock": lambda z, a, f: ({"clock": "clock"}, np.exp(z / 2).cumsum()),
    "period": lambda z, a, f: ({"period": 12.5}, None),
    "weights": lambda z, a, f: ({"weights": "weights"}, np.exp(z / 2)),
    "log": lambda z, a, f: ({"weights": {"column": "log", "log": True}}, z / 2 + RISE[: len(z)]),
    "controls": lambda z, a, f: ({"controls": {"controls": f(10)}}, f(a + z)),
    "time": lambda z, a, f: ({"warmup": {"time": 33.3}}, None),
    "held": lambda z, a, f: ({}, None),
}
RISE = np.minimum(0, 15 * np.arange(-4, 2**18))  # the first weights each dwarf all before
WITH_FIELDS = [
    ("auto", estimand, sampling, *fields.split())
    for estimand, sampling, fields in [
        ("time_average", "steady_state", "clock"),
        ("time_average", "steady_state", "clock time period"),
        ("time_average", "steady_state", "clock period controls"),
        ("probability", "steady_state", "clock held"),
        ("quantile", "steady_state", "clock held period"),
        ("quantile", "steady_state", "clock period"),
        ("mean", "steady_state", "period"),
        ("probability", "steady_state", "period"),
        ("mean", "steady_state", "clock period log"),
        ("mean", "steady_state", "weights"),
        ("mean", "independent", "log"),
        ("probability", "independent", "weights"),
        ("quantile", "independent", "weights"),
        ("quantile", "steady_state", "log"),
        ("mean", "independent", "controls"),
        ("mean", "steady_state", "controls"),
    ]
]

# From two columns of data and a change of units f: the spec's fields, and the rows.
ESTIMANDS = {
    "mean": lambda a, b, f: ({}, f(a)),
    "quantile": lambda a, b, f: ({"estimand": {"type": "quantile", "p": 0.6}}, f(a)),
    "probability": lambda a, b, f: ({"estimand": {"type": "probability", "above": f(10)}}, f(a)),
    "time_average": lambda a, b, f: ({}, np.column_stack([f(a), b])),
    "ratio": lambda a, b, f: ({}, np.column_stack([f(a) * b, b])),
    "difference": lambda a, b, f: ({}, np.column_stack([f(a) + (f(b) - f(0)), f(b) - f(0)])),
    "function": lambda a, b, f: (
        {"estimand": {"type": "function", "expression": "2 * a - b"}, "columns": ["a", "b"]},
        np.column_stack([f(a), f(b)]),
    ),
    "circular_mean": lambda a, b, f: (
        {"estimand": {"type": "circular_mean", "low": f(0), "high": f(16)}},
        f(a),
    ),
    "mean_vector": lambda a, b, f: ({"columns": ["a", "b"]}, np.column_stack([f(a), f(b)])),
}


def same(values):
    return values


def problem(use, seed=0, change=same, count=6000):
    """A spec with no precision, and its rows."""
    method, estimand, sampling, *more = use
    rng = np.random.default_rng(seed)
    steady = sampling == "steady_state"
    a, b = (ar1(0.3 * steady, mean, 7.0 if steady else None)(rng)(count) for mean in (10, 8))
    fields, rows = ESTIMANDS["ratio" if sampling == "regenerative" else estimand](a, b, change)
    if method == "confidence_sequence" and estimand == "mean":
        method = {"name": method, "bounds": [change(4), change(16)]}
    if steady:
        fields["time_scale"] = 20  # or `auto` would run for four times as long
    columns = {"x": change(a)}
    for name in more:
        added, columns[name] = FIELDS[name](rng.standard_normal(count), a, change)
        fields |= added
    if "held" in more:
        fields["estimand"] |= {"time_weighted": True}
    if more:
        columns = {name: column for name, column in columns.items() if column is not None}
        fields["columns"], rows = list(columns), np.column_stack(list(columns.values()))
    return {"estimand": estimand, "method": method, "sampling": sampling, **fields}, rows


def batch_sizes(use, seed, most):
    """A few, which differ from one use and seed to the next."""
    rng = np.random.default_rng(zlib.crc32(str(use).encode()) + seed)
    return rng.integers(5, most, 5).tolist()


def trials(uses, seeds=(0, 1)):
    """Each use on these seeds, the odd ones at a relative precision.

    Seed 1 is in the fast set once for each rule, and later seeds are slow.
    """
    cases = []
    for use, seed in product(uses, seeds):
        kind = "relative" if seed % 2 and use[1] != "circular_mean" else "absolute"
        fast = seed == 0 or (seed == 1 and use in ONE_FOR_EACH_RULE)
        name, marks = "-".join([*use, str(seed), kind]), () if fast else pytest.mark.slow
        cases.append(pytest.param(use, seed, kind, id=name, marks=marks))
    return pytest.mark.parametrize(("use", "seed", "kind"), cases)


class Stored:
    """A session that is written out after each batch and read back, as a server does."""

    def __init__(self, fields):
        self.fields, self.head, self.states, self.kept = fields, None, {}, []

    def update(self, rows, iteration=None):
        engine = Engine(parse_spec(self.fields), self.head and decode(self.head), self)
        status = engine.update(rows, iteration=iteration)
        if changes := engine.take_changes():
            self.head = encode(changes.head)
            self.states |= {name: encode(state) for name, state in changes.streams.items()}
            self.kept += changes.chunks
        return status

    def stream(self, name):
        return decode(self.states[name]) if name in self.states else None

    def streams(self):
        return [(name, self.stream(name)) for name in self.states]

    def chunks(self, stream, column, start, stop):
        for chunk in self.kept:
            if chunk.column == column and start - len(chunk.values) < chunk.start < stop:
                yield chunk.start, chunk.values


def in_memory(fields):
    return Engine(parse_spec(fields))


def stop(session, rows, batches=(10**9,)):
    status, batches = session.update([]), cycle(batches)
    while status.decision == "continue" and status.received < len(rows):
        status = session.update(rows[status.received :][: next(batches)])
    return status


def outcome(status):
    return status.state, status.n, status.n_warmup, status.estimate, status.interval


@cache
def reference(use, seed, kind):
    """A precision that is met in mid-run, and the stops on one batch and on batches of 64."""
    fields, rows = problem(use, seed)
    pilot = in_memory(fields)
    pilot.defer()
    pilot.update(rows[: 1100 if use[2] == "steady_state" else 130 if use[3:] else 45])
    pilot = pilot.close()
    whole = pilot.diagnostics["baseline_mean"] if use[1] == "difference" else pilot.estimate
    size = np.linalg.norm(whole) if kind == "relative" else 1
    precision = {kind: 0.97 * pilot.interval.half_width / size}  # not 1, or rounding decides
    status = stop(in_memory(fields | {"precision": precision}), rows, [64])
    assert status.state == "converged", status.message
    rows = rows[: status.n + 50]
    return precision, stop(in_memory(fields | {"precision": precision}), rows), status


def test_every_rule_is_reached():
    assert {USES[use] for use in SAMPLED + SOLVED} == {
        rule for rule in RULES if rule.kind != "selection"
    }


@trials(ONE_FOR_EACH_RULE + WITH_FIELDS)
def test_batches_of_1_64_and_997_stop_as_one_batch_does(use, seed, kind):
    precision, expected, in_batches = reference(use, seed, kind)
    fields, rows = problem(use, seed)
    assert outcome(in_batches) == outcome(expected)
    # Each early batch is evaluated for display, so only the first and the last are single.
    for batches in [1] * 6 + [max(1, expected.n - 30)] + [1] * 30, [997]:
        status = stop(in_memory(fields | {"precision": precision}), rows, batches)
        assert outcome(status) == outcome(expected)


@trials(SAMPLED + WITH_FIELDS, seeds=range(4))
def test_any_batches_with_a_restart_after_each_give_the_same_stop(use, seed, kind):
    precision, expected, _ = reference(use, seed, kind)
    fields, rows = problem(use, seed)
    batches = [3, 30, *batch_sizes(use, seed, expected.n // 2 + 6)]
    status = stop(Stored(fields | {"precision": precision}), rows, batches)
    assert outcome(status) == outcome(expected)


def changed(use, seed, kind, change, unit=1):
    """The stop on the same rows in other units."""
    precision, expected, _ = reference(use, seed, kind)
    fields, rows = problem(use, seed, change)
    precision = {kind: precision[kind] * (unit if kind == "absolute" else 1)}
    status = stop(in_memory(fields | {"precision": precision}), rows[: expected.n])
    assert outcome(status)[:3] == outcome(expected)[:3]
    return np.array(status.estimate) / unit, status.interval.half_width / unit, expected


@trials(SAMPLED + WITH_FIELDS)
@pytest.mark.parametrize("factor", [1e-250, 1e250])
def test_a_stop_does_not_depend_on_the_units(use, seed, kind, factor):
    unit = 1 if use[1] == "probability" else factor
    found, half_width, expected = changed(use, seed, kind, lambda values: values * factor, unit)
    assert found == pytest.approx(expected.estimate, rel=1e-9)
    assert half_width == pytest.approx(expected.interval.half_width, rel=1e-6)


@trials(SAMPLED + WITH_FIELDS, seeds=[0])
def test_a_stop_does_not_depend_on_an_offset(use, seed, kind):
    found, half_width, expected = changed(use, seed, kind, lambda values: values + 1e9)
    offset = 0 if use[1] == "probability" else 1e9
    assert found - offset == pytest.approx(expected.estimate, abs=1e-4)
    assert half_width == pytest.approx(expected.interval.half_width, rel=1e-3)


@trials([use for use in WITH_FIELDS if "clock" in use])
def test_a_stop_does_not_depend_on_the_clocks_units_or_origin(use, seed, kind):
    precision, expected, _ = reference(use, seed, kind)
    fields, rows = problem(use, seed)
    rows[:, 1] = 1e-100 * (rows[:, 1] + (0 if "time" in use else 1e6))
    fields |= {key: 1e-100 * fields[key] for key in ("time_scale", "period") if key in fields}
    fields |= {"warmup": {"time": 33.3e-100}} if "time" in use else {}
    status = stop(in_memory(fields | {"precision": precision}), rows[: expected.n])
    assert outcome(status)[:4] == (*outcome(expected)[:3], pytest.approx(expected.estimate))


@pytest.mark.parametrize("use", ONE_FOR_EACH_RULE + WITH_FIELDS, ids="-".join)
def test_the_state_stays_under_64_kb(use):
    # The most cells, and the longest tail.
    fields, rows = problem(use, count=6390 * 8 if "period" in use else 2**17 - 1)
    engine = in_memory(fields)
    engine.defer()
    for part in np.array_split(rows, 70):
        engine.update(part)
    if "quantile" not in use or use[0] == "auto":
        engine.close()
    changes = engine.take_changes()
    assert len(encode(changes.head)) + len(encode(changes.streams)) < 64_000


def observes_values(use):
    """Whether the output is the function to minimise, and not one whose root is sought."""
    return use[1] == "minimizer" and use[0] in ("auto", "kiefer_wolfowitz")


def solve(use, session, batches, change=same, seed=0):
    """The points asked for and the stop, each iteration's noise being fixed beforehand."""
    method, estimand, _ = use
    values = observes_values(use)
    fields = {"estimand": {"type": estimand, "start": 1.0}, "method": method}
    session = session(fields | {"precision": {"relative": 0.05}})
    status, asked, batches = in_memory(fields).status(), [], cycle(batches)
    while status.decision == "continue":
        wanted = status.next
        asked.append(wanted.points)
        rng = np.random.default_rng([wanted.iteration, seed])
        gaps = np.ravel(wanted.points) - 3
        while status.next and status.next.iteration == wanted.iteration:
            noise = rng.standard_normal((next(batches), len(gaps)))
            rows = (gaps**2 if values else 2 * gaps) + noise
            status = session.update(change(rows), iteration=wanted.iteration)
    assert status.state == "converged", status.message
    return np.concatenate(asked).ravel(), status


@pytest.mark.parametrize("use", SOLVED, ids="-".join)
@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))])
def test_any_batches_with_a_restart_after_each_give_the_same_iterates(use, seed):
    points, expected = solve(use, in_memory, [997], seed=seed)
    found, status = solve(use, Stored, batch_sizes(use, seed, 200), seed=seed)
    assert found.tolist() == points.tolist()
    assert status.interval == expected.interval


@pytest.mark.parametrize("use", SOLVED, ids="-".join)
def test_the_iterates_do_not_depend_on_the_units_of_the_output(use):
    points, expected = solve(use, in_memory, [997])
    changes = [lambda rows: rows * 1e-250, lambda rows: rows * 1e250]
    changes += [lambda rows: rows + 1e9] * observes_values(use)
    for change in changes:
        found, status = solve(use, in_memory, [997], change)
        assert found == pytest.approx(points, rel=1e-4)
        assert status.estimate == pytest.approx(expected.estimate, rel=1e-4)
