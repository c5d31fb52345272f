"""The commands' store, time limits and failures."""

import subprocess

import pandas as pd
import pytest

from stoprule.running.seeds import Seeds
from tests.support.commands import PATIENCE, are_gone, run, started, status_of

SEEDS = Seeds(1).at(range(100))


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "day.sh"
    path.write_text("echo $1 >> $2; echo wait cost; echo $((10 + $1 % 6)) $((20 + $1 % 5))\n")
    return ["--", "sh", path, "{seed}", "calls.log"]


def calls():
    with open("calls.log") as log:
        return log.read().split()


def test_it_tightens_and_takes_another_kept_output(script):
    both, store = ["--column", "wait", "--column", "cost"], ["--store", "s.csv"]
    first = status_of("run", *both, *store, "--relative", "10%", "-j", 2, *script)
    tight = ["--column", "cost", "--relative", "2%"]
    second = status_of("run", *tight, *store, *script)
    frame = pd.read_csv("s.csv")
    assert sorted(calls()) == sorted(map(str, frame["seed"]))
    assert (frame["wait"] == 10 + frame["seed"] % 6).all()
    whole = status_of("run", *tight, "--seed", first["seed"], *script)
    assert (second["n"], second["interval"]) == (whole["n"], whole["interval"])
    assert second["n"] > first["n"]
    for columns in (["--column", "1"], []):
        result = run("run", *columns, *store, "--relative", "10%", *script)
        assert "only what was read with --column wait --column cost" in result.stderr


def test_another_command_or_script_is_refused_and_it_says_how_to_go_on(script):
    flags = ["--column", "wait", "--store", "s.csv", "--max-observations"]
    status_of("run", *flags, 3, *script)
    assert "another model" in run("run", *flags, 5, *script, "more").stderr
    script[2].write_text(f"# A day.\n{script[2].read_text()}")
    result = run("run", *flags, 5, *script)
    assert (result.exit_code, len(calls())) == (1, 3)
    way = result.stderr.partition("alter a result, give ")[2].split()[:2]
    assert (status_of("run", *way, *flags, 5, *script)["n"], len(calls())) == (5, 5)


def hanging(tmp_path):
    script = f"[ $0 = {SEEDS[3]} ] && {{ sleep 99 & echo $! >> {tmp_path}/p; wait; }}; echo $0"
    return ["--seed", 1, "--", "sh", "-c", script, "{seed}"]


def test_a_timeout_fails_or_is_skipped(tmp_path):
    flags = ["--timeout", 0.7, "--max-observations", 5]
    result = run("run", *flags, *hanging(tmp_path))
    assert (result.exit_code, f"{SEEDS[3]} was still running" in result.stderr) == (5, True)
    status = status_of("run", *flags, "--on-failure", "skip", *hanging(tmp_path))
    assert (status["n"], status["warnings"][0]["code"]) == (5, "replications_skipped")
    assert are_gone(tmp_path / "p")


def test_the_time_runs_out_and_all_that_finished_is_kept(tmp_path):
    flags = ["--max-seconds", 1.5, "--relative", "0.1%", "--store", tmp_path / "s.csv"]
    status = status_of("run", *flags, *hanging(tmp_path), code=4)
    assert (status["state"], len(pd.read_csv(tmp_path / "s.csv"))) == ("exhausted", 3)
    assert are_gone(tmp_path / "p")


def test_watch_gives_up_in_time_though_nothing_more_comes():
    with started("watch", "--max-seconds", 1, "--relative", "1%", stdin=subprocess.PIPE) as process:
        print("1\n2\n3\n4\n5\n6", file=process.stdin, flush=True)
        assert process.wait(PATIENCE) == 4
        assert "The budget of 1 seconds ran out." in process.stdout.read()


def test_prepare_runs_untimed_before_each_replication(tmp_path):
    log = tmp_path / "log"
    prepare = f"sh -c 'sleep 0.3; echo before $0 >> {log}' {{seed}}"
    command = ["--", "sh", "-c", f"echo run $0 >> {log}", "{seed}"]
    flags = ["--time", "--max-observations", 2, "--seed", 1, "--store", tmp_path / "s.csv"]
    status = status_of("run", *flags, "--prepare", prepare, *command)
    expected = [f"{what} {seed}" for seed in SEEDS[:2] for what in ("before", "run")]
    assert log.read_text().splitlines() == expected
    assert status["estimate"] <= pd.read_csv(tmp_path / "s.csv")["seconds"].mean() - 0.3
    result = run("run", "--time", "--max-observations", 2, "--prepare", "false", "--", "true")
    assert (result.exit_code, "prepared by a command that exited" in result.stderr) == (5, True)
