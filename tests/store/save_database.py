"""Saves a database of today's schema and state format, with a session in mid-run for every use of
every rule and for each kind of stored state.

    python -m tests.store.save_database

Run it once for each schema revision or state format, before its release. `test_saved.py` upgrades
them all.
"""

import lzma
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from stoprule.rules.registry import USES
from stoprule.store import codec
from tests.support import saved
from tests.support.api import ok, serving
from tests.support.servers import make_key

# For each estimand, its parameters and the values in a row. A new one must be added here.
ESTIMANDS = {
    "mean": ({}, 1),
    "quantile": ({"p": 0.5}, 1),
    "probability": ({"above": 0.5}, 1),
    "time_average": ({}, 2),
    "ratio": ({}, 2),
    "difference": ({}, 2),
    "function": ({"expression": "a / b"}, 2),
    "mean_vector": ({}, 2),
    "circular_mean": ({}, 1),
    "root": ({"start": 0.0}, 1),
    "minimizer": ({"start": 0.0}, 1),
}


def sampled(name, width, batch, streams="ab", **spec):
    tags = {"width": str(width), "batch": str(batch), "streams": streams}
    return {"name": name, "tags": tags, **spec}


def spec_of(method, kind, sampling):
    parameters, width = ESTIMANDS[kind]
    estimand = {"type": kind, **parameters}
    spec = {"estimand": estimand, "method": method, "sampling": sampling}
    name = f"{method} {kind} {sampling}"
    if USES[method, kind, sampling].kind == "solving":
        by_values = kind == "minimizer" and method in ("auto", "kiefer_wolfowitz")
        outputs = "value" if by_values else "gradient"
        if kind == "minimizer":
            estimand["observes"] = outputs
        return spec | {"name": name, "tags": {"outputs": outputs}, "precision": {"absolute": 0.15}}
    if kind in ("function", "mean_vector"):
        spec["columns"] = ["a", "b"]
    batch, absolute = (1100, 0.003) if sampling == "steady_state" else (30, 0.02)
    width = 2 if sampling == "regenerative" else width
    return sampled(name, width, batch, precision={"absolute": absolute}, **spec)


def specs():
    yield from (spec_of(*use) for use in sorted(USES))
    tight = {"relative": 0.01}
    yield sampled("one stream", 1, 2500, "a", precision=tight, warmup=100, max_observations=10**6)
    risk = {"error_weight": 1, "observation_cost": 1e-9}
    yield sampled("least risk", 1, 1300, precision=risk)
    targets = [
        {"column": "a", "precision": tight},
        {
            "column": "a",
            "estimand": {"type": "quantile", "p": 0.5},
            "precision": {"absolute": 0.01},
        },
        {"column": "b"},
    ]
    for sampling in ("steady_state", "independent"):
        fields = {"sampling": sampling, "columns": ["a", "b"], "targets": targets}
        yield sampled(f"targets {sampling}", 2, 1300, **fields)

    yield sampled("time scale", 1, 1100, precision=tight, time_scale=100)
    yield sampled("effective size", 1, 1100, precision={"effective_n": 6000})
    yield sampled("period", 1, 1100, precision=tight, period=24)
    for sampling, batch in (("steady_state", 1100), ("independent", 30)):
        fields = {"sampling": sampling, "columns": ["a", "b"], "precision": tight}
        yield sampled(f"weights {sampling}", 2, batch, weights="b", **fields)
        yield sampled(f"controls {sampling}", 2, batch, controls={"b": 1.0}, **fields)
        threshold = {"threshold": 0.48, "indifference": 0.005}
        yield sampled(f"threshold {sampling}", 1, batch, sampling=sampling, precision=threshold)
    median = {"type": "quantile", "p": 0.5}
    fields = {"sampling": "independent", "columns": ["a", "b"], "precision": tight}
    yield sampled("weights quantile", 2, 300, estimand=median, weights="b", **fields)
    for name, fields in {
        "clock": {"time_scale": 50, "warmup": {"time": 10}},
        "clock time_average": {"estimand": "time_average"},
        "clock period": {"estimand": "time_average", "period": 7.25},
    }.items():
        spec = sampled(name, 1, 1100, precision=tight, columns=["t", "a"], clock="t", **fields)
        spec["tags"]["clock"] = "t"
        yield spec

    select = {"best": "min", "indifference": 0.02}
    limit = {"column": "b", "at_most": 1.1, "indifference": 0.02}
    for name, fields in {
        "auto": {},
        "kn": {"method": "kn"},
        "kn_plus_plus": {"method": "kn_plus_plus"},
        "warm-up": {"warmup": 3},
        "own seeds": {"select": select | {"common_random_numbers": False}},
        "steady_state": {"sampling": "steady_state", "select": select | {"indifference": 0.005}},
        "constraint": {
            "columns": ["a", "b"],
            "select": select | {"column": "a", "subject_to": [limit]},
            "tags": {"width": "2"},
        },
    }.items():
        spec = {"sampling": "independent", "alternatives": list("0123"), "select": select}
        yield spec | {"name": f"selection {name}", "tags": {"width": "1"}} | fields


def stop_within_a_round(api, path, session):
    """Answer the first round, and then part of one request: in its middle if gaps are allowed."""
    status, steady = session, session["spec"]["sampling"] == "steady_state"
    for wanted in session["requests"]:
        if steady and wanted is session["requests"][-1]:  # its first round could be its last
            break
        rows = saved.replications(session, **wanted)
        status = api.feed(path, rows, alternative=wanted["alternative"], offset=wanted["offset"])
    wanted = status["requests"][0]
    gap = 0 if steady else wanted["count"] // 2
    place = {"alternative": wanted["alternative"], "offset": wanted["offset"] + gap}
    api.feed(path, saved.replications(session, count=1, **place), **place)


def stop_within_an_iteration(api, path, session):
    status = session
    while True:
        wanted = status["next"]
        partial = wanted["iteration"] >= 4 and wanted["replications"] > 1
        rows = saved.outputs(session, status, 1 if partial else wanted["replications"])
        status = api.feed(path, rows, iteration=wanted["iteration"], offset=status["received"])
        if partial and status["next"]["iteration"] == wanted["iteration"]:
            return


def fill(api):
    for spec in specs():
        reply = api.post("/v1/sessions", json=spec, headers={"Idempotency-Key": spec["name"]})
        assert reply.status_code == 201, reply.text
        path, session = reply.headers["Location"], reply.json()
        if session["next"]:
            stop_within_an_iteration(api, path, session)
        elif session["requests"]:
            stop_within_a_round(api, path, session)
        else:
            for stream, rows in saved.saved_batches(session):
                api.feed(path, rows, stream=stream, offset=0)
        assert ok(api.get(path))["state"] == "running", spec["name"]
    # The key opens nothing but this file, and a test needs it to be known.
    closed = api.open(name="closed", tags={"key": make_key(api.database)})
    api.feed(closed, [1, 2, 3])
    ok(api.post(f"{closed}/close"))


def main():
    with TemporaryDirectory() as folder:
        file = Path(folder) / "stoprule.db"
        with serving(f"sqlite:///{file}") as api:
            fill(api)
        with closing(sqlite3.connect(file)) as connection:
            assert connection.execute("SELECT count(*) FROM chunks").fetchone()[0]
            (revision,) = connection.execute("SELECT version_num FROM alembic_version").fetchone()
            connection.execute("VACUUM")
        target = saved.FOLDER / f"{revision}-format-{codec.VERSION}.sqlite.xz"
        with target.open("xb") as copy:  # one that has been released is never replaced
            copy.write(lzma.compress(file.read_bytes()))
    print(f"Wrote {target}, {target.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main()
