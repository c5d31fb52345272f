"""`stoprule.analyze` on tables."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from stoprule import Controller, InvalidBatch, InvalidSpec, Status, analyze
from tests.support.commands import run, status_of, write

GOAL = {"sampling": "independent", "precision": {"relative": 0.02}}
A, B = np.random.default_rng(1).normal([[10], [20]], 2, (2, 1000))
TABLE = {"a": A, "b": B}


@pytest.mark.parametrize(
    "data",
    [A, A.tolist(), A[:, None], {"a": A}, pd.Series(A), pl.Series("a", A), pd.DataFrame(A)],
    ids=range(7),
)
def test_one_series_stops_where_a_session_would(data):
    status, expected = analyze(data, **GOAL), Controller(**GOAL).update(A)
    assert isinstance(status, Status)
    assert (status.state, status.n, status.received) == ("converged", expected.n, 1000)
    assert status.interval.half_width == pytest.approx(expected.interval.half_width)
    assert status.whole_input.estimate == pytest.approx(A.mean())


@pytest.mark.parametrize(
    "data",
    [
        TABLE,
        pd.DataFrame(TABLE).assign(site="north", step=range(1000)),
        pd.DataFrame(TABLE).astype("Float64"),
        pl.DataFrame(TABLE),
        pl.DataFrame(TABLE).lazy(),
        pa.table(TABLE),
        np.rec.fromarrays([A, B], names="a,b"),
        [{"a": a, "b": b} for a, b in zip(A, B, strict=True)],
        xr.DataArray(np.c_[A, B], {"name": ["a", "b"]}, ("row", "name")),
    ],
    ids=range(9),
)
def test_each_column_of_a_frame_is_a_target_unless_some_are_chosen(data):
    found = {target.name: target.estimate for target in analyze(data, warmup=0).targets}
    assert found == pytest.approx({"a": A.mean(), "b": B.mean()})
    ratio = analyze(data, columns=["B", "a"], estimand="ratio", warmup=0)
    assert ratio.estimate == pytest.approx(B.sum() / A.sum())


def test_columns_name_those_of_an_array():
    status = analyze(np.c_[A, B], columns=["b", "a"], warmup=0)
    assert status.to_frame().set_index("target").estimate["b"] == pytest.approx(A.mean())
    assert analyze(np.c_[A, B], columns=["2"]).summary.mean == pytest.approx(B.mean())


def test_a_name_alone_does_not_make_a_clock():
    assert [target.name for target in analyze({"time": A, "b": B}).targets] == ["time", "b"]


def test_the_clock_may_be_an_index_of_timestamps():
    times = pd.to_datetime([0, 1, 4, 5], unit="s", utc=True).rename("when")
    queue = pd.Series([0, 1, 0, 2], times, name="queue")
    assert analyze(queue, clock="when", estimand="time_average").estimate == pytest.approx(0.6)


def test_targets_and_expressions_name_their_own_columns():
    gap = {"type": "function", "expression": "b - a"}
    status = analyze(TABLE, targets=[{"column": "b"}, {"estimand": gap}], warmup=0)
    assert [t.estimate for t in status.targets] == pytest.approx([B.mean(), (B - A).mean()])


def test_files_give_what_the_command_does(tmp_path):
    files = [write(tmp_path / f"{i}.csv", np.c_[A, B][i::2], "a,b") for i in range(2)]
    flags = ["--column", "b", "--sampling", "independent", "--relative", "2%"]
    status = analyze(files, columns=["b"], **GOAL)
    assert status.model_dump(mode="json") == status_of("analyze", *files, *flags)
    assert analyze(str(files[0]), columns=["a"]).received == 500
    assert status.plot().data


def test_rows_are_chosen_as_by_the_command():
    frame = pd.DataFrame({"site": ["a", "b", "a", "a"], "n": pd.array([1, 2, None, 5], "Int64")})
    assert analyze(frame, where={"site": "a"}, skip_missing=True).summary.mean == 3


def test_a_warning_names_the_argument():
    (warning,) = analyze({"run": np.arange(1000) // 100, "a": A}, warmup=0).warnings
    assert "give by='run', and per_run=True for" in warning.message


@pytest.mark.parametrize(
    ("data", "arguments", "error", "message"),
    [
        ([1.0, np.nan], {}, InvalidBatch, "Row 2 has a missing value .* skip_missing=True"),
        (np.ma.masked_equal([1, 2], 2), {}, InvalidBatch, "Row 2 has a missing"),
        ([0, 1, 2], {"estimand": "probability"}, InvalidBatch, "Row 3 holds 2"),
        ([], {}, InvalidBatch, "empty"),
        ([[1, 2], [3]], {}, InvalidBatch, "differ in length"),
        ({"a": [1, 2], "b": [3]}, {}, InvalidBatch, "differ in length"),
        ({"a": ["x", "y"]}, {}, InvalidBatch, "not real numbers"),
        (None, {}, InvalidBatch, "NoneType"),
        (TABLE, {"columns": ["c"]}, InvalidBatch, "no column 'c'"),
        (TABLE, {"by": "run"}, InvalidBatch, "no column 'run'"),
        (TABLE, {"columns": "a"}, InvalidSpec, "list of names"),
        (np.ones((4, 65)), {}, InvalidBatch, r"by \(chain, draw, parameter\)"),
        (A, {"precison": {}}, InvalidSpec, "precison"),
        (A, {"skip_lines": -1}, InvalidSpec, "skip_lines"),
        (A, {"estimand": {"type": "root", "start": 1}}, InvalidSpec, "no table"),
        ("absent.csv", {}, FileNotFoundError, "absent.csv"),
    ],
    ids=range(16),
)
def test_a_refusal_names_its_cause(data, arguments, error, message):
    with pytest.raises(error, match=message):
        analyze(data, **arguments)


def test_options_are_spelled_for_the_caller_and_the_input_is_quoted_as_it_is(tmp_path):
    file = tmp_path / "a --by b.csv"
    file.write_text("x\n1\n2\nuse --skip-text\n3\n4\n")
    with pytest.raises(InvalidBatch, match=r"a --by b.csv: .* 'use --skip-text'. skip_text=True"):
        analyze(file)
    assert "'use --skip-text'. --skip-text leaves" in run("analyze", file).stderr


SEEDS = [2**62, 2**62 + 1, None, 2**62 + 2]


@pytest.mark.parametrize(
    "data",
    [
        {"seed": SEEDS, "x": [1, 2, 9, 3]},
        {"seed": [seed and seed * 8 for seed in SEEDS], "x": [1, 2, 9, 3]},
        {"seed": np.ma.masked_equal([seed or 0 for seed in SEEDS], 0), "x": [1, 2, 9, 3]},
        pd.DataFrame({"seed": pd.array(SEEDS, "Int64"), "x": [1, 2, 9, 3]}),
        pl.DataFrame({"seed": SEEDS, "x": [1, 2, 9, 3]}),
        pa.table({"seed": SEEDS, "x": [1, 2, 9, 3]}),
    ],
    ids=range(6),
)
def test_long_labels_beside_a_null_stay_apart(data):
    status = analyze(data, by="seed", per_run=True, warmup=0, skip_missing=True)
    assert (status.n, status.estimate) == (3, 2)
    assert analyze(data, columns=["seed"], skip_missing=True).summary.min >= 2**62


def test_a_truth_is_matched_however_it_is_stored(tmp_path):
    frame = pd.DataFrame({"ok": pd.array([True, False, None, True], "boolean"), "x": [1, 8, 9, 3]})
    frame.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    for data in frame, frame.dropna().astype({"ok": bool}), *tmp_path.iterdir():
        assert analyze(data, where={"ok": True}).summary.mean == 2
        assert analyze(data, where={"ok": "false"}).summary.mean == 8


def test_durations_are_numbers(tmp_path):
    frame = pd.DataFrame({"wait": pd.to_timedelta([1, 2, 3], unit="s"), "customer": [7, 9, 8]})
    frame.to_parquet(file := tmp_path / "a.parquet")
    with pytest.raises(InvalidBatch, match=r"numbers in columns 1 \('wait'\), 2"):
        analyze(file)
    assert analyze(file, columns=["wait"], warmup=0).estimate == 2
    for data in frame, frame.to_dict("list"):
        assert [target.estimate for target in analyze(data, warmup=0).targets] == [2, 8]


def test_only_a_quantile_or_a_chance_takes_infinities(tmp_path):
    values = [np.inf, 1, 2, -np.inf, 3, 4, np.inf]
    file = write(tmp_path / "a.txt", values)
    median = {"sampling": "independent", "estimand": {"type": "quantile", "p": 0.5}}
    for data in values, file:
        assert (
            analyze(data, **median).estimate == analyze(data, targets=[{}], **median).estimate == 3
        )
        with pytest.raises(InvalidBatch, match=r"Row 1 has an infinite|Line 1: 'inf' is not"):
            analyze(data)
    flags = [file, "--sampling", "independent", "--above", 3]
    assert status_of("watch", *flags)["estimate"] == pytest.approx(3 / 7)
    assert "Line 1: 'inf' is not a finite" in run("watch", *flags, "--estimand", "mean").stderr
    with pytest.raises(InvalidBatch, match=r"Row 2 has an infinite value in column 2"):
        analyze({"x": [np.inf, 1], "t": [0, -np.inf]}, clock="t", **median)
