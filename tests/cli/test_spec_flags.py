"""The flags for clocks, cycles, weights, controls and angles, in both commands."""

import numpy as np
import pytest

from stoprule import Controller, analyze
from tests.support.commands import run, status_of, write

RANDOM = np.random.default_rng(1)
U = RANDOM.random(600)
TABLE = {"t": np.cumsum(RANDOM.exponential(size=600)), "x": np.exp(U), "u": U}
both = pytest.mark.parametrize("command", ["analyze", "watch"])


@pytest.fixture
def file(tmp_path):
    return write(tmp_path / "run.csv", np.column_stack(list(TABLE.values())), "t,x,u")


FLAGS = {
    "--clock t --estimand time_average": {"clock": "t", "estimand": "time_average"},
    "--clock t --warmup-time 50": {"clock": "t", "warmup": {"time": 50}},
    "--clock t --quantile 0.7 --time-weighted": {
        "clock": "t",
        "estimand": {"type": "quantile", "p": 0.7, "time_weighted": True},
    },
    "--period 7": {"period": 7},
    "--weights u": {"weights": "u"},
    "--log-weights u": {"weights": {"column": "u", "log": True}},
    "--control u=0.5": {"controls": {"u": 0.5}},
    "--circular 1 3": {"estimand": {"type": "circular_mean", "low": 1, "high": 3}},
    "--time-scale 2 --effective-n 200": {"time_scale": 2, "precision": {"effective_n": 200}},
    "--time-scale 2 --threshold 1.5 --indifference 0.01": {
        "time_scale": 2,
        "precision": {"threshold": 1.5, "indifference": 0.01},
    },
}


@pytest.mark.parametrize("flags", FLAGS)
def test_each_gives_what_its_field_does(flags, file):
    spec = FLAGS[flags]
    columns = ["x", *(name for name in "tu" if f" {name}" in flags)]
    controller = Controller(columns=columns, **spec)
    controller.update({name: TABLE[name] for name in columns})
    expected = controller.close()
    found = [
        status_of(name, file, "--column", "x", *flags.split()) for name in ("analyze", "watch")
    ]
    found += [analyze(TABLE, columns=names, **spec).model_dump() for names in (["x"], columns)]
    for status in found:
        assert (status["n"], status["conclusion"]) == (expected.n, expected.conclusion)
        assert status["interval"] == pytest.approx(expected.interval.model_dump())


@both
def test_timestamps_are_not_taken_for_durations(command, file):
    flags = [file, "--estimand", "time_average", "--column", "x", "--column", "t"]
    refusal = run(command, *flags)
    assert (refusal.exit_code, "--clock" in refusal.stderr) == (1, True)
    status = status_of(command, *flags, "--clock", "t", "--warmup", 0)
    assert status["estimate"] == pytest.approx(
        np.average(TABLE["x"][:-1], weights=np.diff(TABLE["t"]))
    )


@both
def test_a_restart_is_warned_of_or_skipped(command, tmp_path):
    steps = np.r_[0:400, 100:600]
    flags = [write(tmp_path / "a.csv", np.c_[steps, U[steps]], "step,x"), "--column", "x"]
    status = status_of(command, *flags)
    assert (status["received"], status["warnings"][0]["code"]) == (900, "clock_goes_back")
    status = status_of(command, *flags, "--clock", "step")
    assert (status["received"], status["summary"]["mean"]) == (600, pytest.approx(U.mean()))
    assert (
        "402 covers a time again, as after a restart, and 300" in status["warnings"][0]["message"]
    )


@both
def test_each_run_has_its_own_clock(command, tmp_path):
    file = tmp_path / "a.csv"
    file.write_text("t,queue,rep\n0,0,1\n1,1,1\n4,0,1\n5,2,1\n2,4,2\n3,2,2\n4,9,2\n")
    flags = [file, "--estimand", "time_average", "--clock", "t", "--by", "rep"]
    assert status_of(command, *flags)["estimate"] == pytest.approx((3 + 6) / (5 + 2))
    assert status_of(command, *flags, "--per-run")["estimate"] == pytest.approx((0.6 + 3) / 2)


@both
def test_a_range_in_plumeds_header_makes_the_mean_circular(command, tmp_path):
    file = tmp_path / "COLVAR"
    header = "#! FIELDS phi d\n#! SET min_phi -pi\n#! SET max_phi pi\n"
    file.write_text(header + "3.0 1\n-3.1 2\n" * 10)
    status = status_of(command, file, "--column", "phi", "--column", "d")
    assert [target["estimate"] for target in status["targets"]] == pytest.approx(
        [np.pi - 0.05, 1.5]
    )
    assert status_of(command, file, "--column", 1, "--estimand", "mean")[
        "estimate"
    ] == pytest.approx(-0.05)


@both
def test_several_estimands_of_a_lone_column_need_no_name(command, tmp_path):
    file = write(tmp_path / "a.csv", [1, 2, 3, 4], "wait")
    status = status_of(command, file, "--quantile", "50%", "--quantile", "90%")
    assert [target["estimate"] for target in status["targets"]] == [2, 4]


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("--control u", 2, "not COLUMN=MEAN"),
        ("--weights u --log-weights u", 2, "not both"),
        ("--time-weighted", 2, "--quantile"),
        ("--warmup-time 5", 1, "clock"),
        ("--indifference 1", 1, "needs a threshold"),
        ("--clock now", 1, "no column 'now'"),
        ("--report run.csv", 2, "ends in .html"),
    ],
)
def test_a_refusal_names_its_cause(flags, code, message, file):
    result = run("analyze", file, "--column", "x", *flags.split())
    assert (result.exit_code, message in result.stderr) == (code, True)


def test_a_report_stands_alone_and_changes_nothing(tmp_path):
    file = write(tmp_path / "a.csv", np.c_[np.arange(600) % 2, U + 1], "run,<script>x")
    flags = ["analyze", file, "--by", "run", "--relative", "5%", "--time-scale", 2]
    assert status_of(*flags, "--report", tmp_path / "a.html") == status_of(*flags)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert all(part in page for part in ("The whole input", "run=1", "&lt;script&gt;x"))
    assert "<script>x" not in page
