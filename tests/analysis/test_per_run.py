"""Several runs in one table, as streams or as one observation each."""

import numpy as np
import pytest

from stoprule import InvalidBatch, analyze
from tests.support.commands import run, status_of, write

RUNS = np.random.default_rng(1).normal(100, 3, (30, 1)) + np.random.default_rng(2).normal(
    size=(30, 50)
)
LABELS = np.repeat(range(30), 50)
PER_RUN = ["--by", "fork", "--per-run", "--warmup", 0]


@pytest.fixture
def file(tmp_path):
    return write(tmp_path / "forks.csv", np.c_[LABELS, RUNS.ravel()], "fork,ns")


@pytest.mark.parametrize("command", ["analyze", "watch"])
def test_each_run_is_one_observation(command, file):
    status = status_of(command, file, *PER_RUN[:-1], 10, "--method", "chow_robbins")
    means = RUNS[:, 10:].mean(axis=1)
    assert (status["received"], status["estimate"]) == (30, pytest.approx(means.mean()))
    assert status["summary"]["sd"] == pytest.approx(means.std(ddof=1))


def test_each_file_is_a_run_and_each_target_is_estimated_within_it(tmp_path):
    files = [write(tmp_path / f"{i}.txt", each[: 20 + i]) for i, each in enumerate(RUNS)]
    flags = ["--per-run", "--warmup", 0, "--estimand", "mean", "--quantile", 0.9, "--relative", 0.1]
    status = status_of("analyze", *files, *flags)
    parts = [each[: 20 + i] for i, each in enumerate(RUNS)]
    tails = [np.quantile(part, 0.9, method="inverted_cdf") for part in parts]
    found = {target["name"]: target["estimate"] for target in status["whole_input"]["targets"]}
    assert found == pytest.approx(
        {"mean": np.mean(list(map(np.mean, parts))), "p90": np.mean(tails)}
    )
    assert all(target["target_half_width"] for target in status["targets"])


def test_runs_may_be_interleaved_unless_they_are_watched(tmp_path):
    file = write(tmp_path / "a.csv", np.c_[np.tile(range(30), 50), RUNS.T.ravel()], "fork,ns")
    assert status_of("analyze", file, *PER_RUN)["estimate"] == pytest.approx(RUNS.mean())
    assert "Line 32 goes back to the run" in run("watch", file, *PER_RUN).stderr


def test_the_run_that_a_failed_command_left_unfinished_is_not_counted(file):
    program = ["--", "sh", "-c", f"head -n 125 '{file}'; exit 1"]
    assert status_of("watch", *PER_RUN, *program, code=5)["received"] == 2


@pytest.mark.parametrize("per_run", [False, True])
def test_a_start_up_that_the_runs_share_is_cut(per_run):
    noise = np.random.default_rng(3).normal(size=(60, 500))
    table = {
        "run": np.repeat(range(60), 500),
        "x": (10 - 8 * np.exp(-np.arange(500) / 25) + noise).ravel(),
    }
    interval = analyze(table, by="run", per_run=per_run).interval
    assert interval.lower < 10 < interval.upper < interval.lower + 0.05


def test_more_runs_than_streams_need_per_run(monkeypatch):
    monkeypatch.setattr("stoprule.limits.MAX_STREAMS", 20)
    table = {"run": LABELS, "x": RUNS.ravel()}
    with pytest.raises(InvalidBatch, match=r"Row 1001 starts one more run .* per_run=True"):
        analyze(table, by="run")
    assert analyze(table, by="run", per_run=True).received == 30


def test_a_run_that_is_all_warm_up_is_named():
    with pytest.raises(InvalidBatch, match="The run 'run=b', of 1 row, gives no estimate"):
        analyze({"run": list("aaab"), "x": [1, 2, 3, 4]}, by="run", per_run=True, warmup=1)


@pytest.mark.parametrize(("command", "code"), [("analyze", 0), ("watch", 3)])
def test_a_chain_that_is_off_is_warned_of_or_found(command, code, tmp_path):
    chain = np.arange(8000) % 4
    x = np.random.default_rng(4).normal(10, 1, 8000) + 3 * (chain == 3)
    flags = [
        write(tmp_path / "a.csv", np.c_[chain, x], "chain,x"),
        "--column",
        "x",
        "--relative",
        0.01,
    ]
    assert "give --by chain" in run(command, *flags).stdout
    status = status_of(command, *flags, "--by", "chain", code=code)
    assert status["targets"][0]["reason"] == "streams_disagree"
    assert "'chain=3'" in status["message"]


@pytest.mark.parametrize("quote", ["", '"'])
def test_several_columns_together_label_a_run(quote, tmp_path):
    rows = [(s, r, 10 * (s == "b") + r + i / 10) for s in "ab" for r in (1, 2, 3) for i in (0, 1)]
    file = tmp_path / "runs.csv"
    file.write_text("case,rep,wait\n" + "".join(f"{quote}{s}{quote},{r},{w}\n" for s, r, w in rows))
    flags = [file, "--by", "case", "--by", "rep", "--per-run", "--warmup", 0]
    table = dict(zip(["case", "rep", "wait"], zip(*rows, strict=True), strict=True))
    in_python = analyze(table, by=["case", "rep"], per_run=True, warmup=0).model_dump()
    for status in status_of("analyze", *flags), status_of("watch", *flags), in_python:
        assert (status["n"], status["estimate"]) == (6, pytest.approx(7.05))
    with pytest.raises(InvalidBatch, match=r"Row 2 has a missing value .* \('rep'\)"):
        analyze(table | {"rep": [1, None] * 6}, by=["case", "rep"])


def test_runs_that_the_warm_up_swallows_are_told_how_to_keep_it():
    table = {"run": np.repeat(range(9), [50] * 8 + [5]), "x": 9 / (np.arange(405) % 50 + 1) ** 3}
    with pytest.raises(InvalidBatch, match=r"rows, gives no .* Give warmup=0 if"):
        analyze(table, by="run", per_run=True)
    assert analyze(table, by="run", per_run=True, warmup=0).n == 9
