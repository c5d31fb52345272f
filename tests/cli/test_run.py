"""`stoprule run`, on real commands."""

import shlex
import signal
import time
import tracemalloc

import pytest

import stoprule
from stoprule.running.seeds import Seeds
from stoprule_client import Client
from tests.support.commands import are_gone, run, started, status_of

SEEDS = Seeds(1).at(range(100))
DIE = ["sh", "-c", "echo $((10 + $0 % 6))", "{seed}"]


def shell(script):
    return ["--", "sh", "-c", script, "{seed}"]


def test_it_agrees_with_python_on_any_number_of_jobs_and_through_a_server(server):
    expected = stoprule.run(lambda seed: 10 + seed % 6, precision={"relative": 0.04}, seed=1)
    for flags in ([], ["--jobs", 3], ["--server", server.url, "--tag", "a=b"]):
        status = status_of("run", "--relative", "4%", "--seed", 1, *flags, "--", *DIE)
        assert (status["n"], status["interval"]) == (expected.n, expected.interval.model_dump())
    with Client(server.url) as client:
        assert client.resume(status["id"]).last.tags == {"a": "b"}


def test_it_prints_the_seed_that_repeats_it():
    first = run("run", "--max-observations", 5, "--", *DIE)
    again = run("run", "--max-observations", 5, *first.stderr.split()[:2], "--", *DIE)
    assert (first.exit_code, first.stdout) == (0, again.stdout)
    assert first.stdout.startswith("Ran 5 replications.")


@pytest.mark.parametrize(
    ("printed", "flags", "estimates"),
    [
        ("2.5", [], [2.5]),
        ("seed 7\n1 2 3\n4\n\x1b[1m2.5\x1b[0m\r\n-----\ndone in 3 s\n# 9\n", [], [2.5]),
        ("0.25D+01\n", [], [2.5]),
        ("2,5\n", ["--decimal", "comma"], [2.5]),
        ("7 8\nnorth,2.5,4\nbye now\n", ["--column", 2], [2.5]),
        ("title\nWait;cost\n1;9\n2.5;4\n\ndone\n", ["--column", "wait"], [2.5]),
        ("wait cost\n2.5 4\n", ["--column", "cost", "--column", "wait"], [4, 2.5]),
        ("site,wait\nn,2.5\ns,4\n", ["--where", "site=n"], [2.5]),
        ("wait=1\nwait=2.5 cost=4\n99", ["--match", r"wait=(\S+)"], [2.5]),
        ("5 2\n", ["--estimand", "ratio"], [2.5]),
        ("9\n8\n2.5\n", ["--skip-lines", 2], [2.5]),
        ("i loss\n1 nan\n2 2.5\n", ["--column", "loss", "--skip-missing"], [2.5]),
        ('loading\n{"acc": 2.5}\n', ["--column", "acc"], [2.5]),
        ('hi\n{"lr": 1}\n{"a": {"acc": 2.5}}\n{"end": 1}\nbye', ["--column", "a.acc"], [2.5]),
        ('{"acc": "top1"}\nstep acc\n1 2.5\n', ["--column", "acc"], [2.5]),
        ("a: 2.5\nb: 4\n", ["--match", r"b: (?P<b>\S+)", "--match", r"a: (?P<a>\S+)"], [4, 2.5]),
        ("a: 2.5\nb: 4\n", ["--match", r"a: (\S+)", "--match", r"b: (\S+)"], [2.5, 4]),
        ("a: 5\nb: 2", ["--match", "a: (.)", "--match", "b: (.)", "--estimand", "ratio"], [2.5]),
    ],
)
def test_the_result_is_the_last_row(printed, flags, estimates):
    status = status_of("run", "--max-observations", 2, *flags, "--", "printf", "%s", printed)
    assert [target["estimate"] for target in status["targets"]] == estimates


@pytest.mark.parametrize(
    ("printed", "flags"),
    [
        ("step loss\n1 6\n2 nan\n", ["--column", "loss"]),
        ("step,loss\n1,6\n2,\ndone\n", ["--column", "loss"]),
        ("loss=6\nloss=nan\n", ["--match", r"loss=(\S+)"]),
        ("a=1\nb=2\na=3\n", ["--match", "a=(.)", "--match", "b=(.)"]),
        ('hello\n{"loss": 6}\n{"loss": NaN}\n', ["--column", "loss"]),
    ],
)
def test_no_earlier_row_stands_in_for_a_missing_result(printed, flags):
    command = ["--skip-missing", "--", "printf", "%s", printed]
    result = run("run", "--max-observations", 2, *flags, *command)
    assert (result.exit_code, "no earlier row" in result.stderr) == (1, True), result.output


def test_it_says_once_which_line_it_reads_and_how_to_read_another():
    command = ["--", "printf", "%s", "Day 7, mean wait: 5.5, ok\n0.25\n"]
    said = run("run", "--max-observations", 3, *command).stderr
    assert said.count("last line of numbers, as '0.25'") == said.count("mean wait: 5.5") == 1
    flags = shlex.split(said.partition("To read that, give ")[2].strip(".\n"))
    assert status_of("run", "--max-observations", 1, *flags, *command)["estimate"] == 5.5


@pytest.mark.parametrize(
    ("script", "estimates"),
    [
        ("echo a=1 b=2 >&2", [1, 2]),
        ("echo a=1 >&2; echo b=2", [1, 2]),
        ("echo a=1 b=2 >&2; echo a=3 b=4", [3, 4]),
    ],
)
def test_a_match_that_standard_output_lacks_is_sought_in_standard_error(script, estimates):
    flags = ["--match", "a=(.)", "--match", "b=(.)"]
    status = status_of("run", "--max-observations", 1, *flags, *shell(script))
    assert [target["estimate"] for target in status["targets"]] == estimates


@pytest.mark.parametrize(
    ("result", "flags"),
    [("inf", []), ("w=inf", ["--match", "w=(.*)"]), ("i w\n1 inf", ["--column", "w"])],
)
def test_a_quantile_takes_an_infinite_result(result, flags):
    finite = result.replace("inf", "$(($0 % 2))")
    script = f'if [ $0 = {SEEDS[1]} ]; then echo "{result}"; else echo "{finite}"; fi'
    flags = ["--quantile", 0.5, "--max-observations", 9, "--seed", 1, *flags]
    assert status_of("run", *flags, *shell(script))["n"] == 9


@pytest.mark.parametrize(
    ("result", "flags"),
    [("2.5", []), ("w=2.5", ["--match", "w=(.*)"]), ('{"w": 2.5}', ["--column", "w"])],
)
def test_a_long_log_is_not_held_in_memory(result, flags, tmp_path, monkeypatch):
    monkeypatch.setattr("stoprule.cli.last_row.CHUNK", 1 << 14)
    log = tmp_path / "log"
    log.write_text(f"{'idle ' * 200}\n" * 4000 + result)
    arguments = ["run", "--max-observations", 1, *flags, "--", "cat", log]
    assert status_of(*arguments)["estimate"] == 2.5  # and all that it imports is loaded
    tracemalloc.start()
    try:
        status_of(*arguments)
        assert tracemalloc.get_traced_memory()[1] < log.stat().st_size / 2
    finally:
        tracemalloc.stop()


def test_the_help_gives_each_commands_own_default_sampling():
    for command, default in ("run", "independent"), ("watch", "steady_state"):
        text = " ".join(run(command, "--help").stdout.split())
        assert f"(cycles). [default: {default}]" in text


def test_arguments_meet_no_shell_and_keep_other_braces(tmp_path):
    word = "$(echo 1); {x} {{seed}} {seed}"
    script = f'printf %s "$0" > {tmp_path}/word; echo 1'
    status_of("run", "--max-observations", 1, "--seed", 1, "--", "sh", "-c", script, word)
    assert (tmp_path / "word").read_text() == f"$(echo 1); {{x}} {{{SEEDS[0]}}} {SEEDS[0]}"


def test_time_is_how_long_it_ran():
    status = status_of("run", "--time", "--max-observations", 2, "--", "sleep", "0.05")
    assert 0.05 <= status["summary"]["min"] < 60


@pytest.mark.parametrize(
    ("fault", "code", "message"),
    [
        ("echo 1; echo no licence >&2; exit 3", 5, "exited with code 3"),
        ("kill -9 $$", 5, "ended by signal 9"),
        ("true", 1, "printed nothing"),
        ("echo wait: 3", 1, "--match"),
        ("echo 3; echo nan", 1, "'nan'"),
        ("echo 3; echo -inf", 1, "'-inf'"),
        ("echo 3 4", 1, "--column"),
    ],
)
def test_a_failure_names_its_seed_and_keeps_the_count(fault, code, message):
    script = f'if [ "$0" = {SEEDS[7]} ]; then {fault}; else echo "$0"; fi'
    result = run("run", "--relative", "1%", "--seed", 1, "-j", 2, *shell(script))
    assert result.exit_code == code
    assert f"seed {SEEDS[7]} " in result.stderr
    assert message in result.stderr
    assert ("no licence" in result.stderr) == ("licence" in fault)
    assert "after 7 replications" in result.stdout


def test_a_budget_that_runs_out():
    status = status_of("run", "--relative", "0.1%", "--max-observations", 4, "--", *DIE, code=4)
    assert status["n"] == 4


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["--relative", "1%"], 2, "COMMAND"),
        (["--", "true"], 2, "when to stop"),
        (["--relative", "1%", "--seed", 1, "--", "true"], 2, "needs {seed}"),
        (["--relative", "1%", "--time", "--column", 1, "--", "true"], 2, "--time"),
        (["--relative", "1%", "--", "./no-such-simulator"], 1, "could not start"),
    ],
)
def test_misuse(arguments, code, message):
    result = run("run", *arguments)
    assert (result.exit_code, message in result.stderr) == (code, True), result.output


def test_what_a_replication_leaves_in_the_background_is_ended(tmp_path):
    status_of("run", "--max-observations", 3, *shell(f"sleep 99 & echo $! >> {tmp_path}/p; echo 1"))
    assert are_gone(tmp_path / "p")


def test_a_signal_gives_the_result_so_far_and_leaves_no_child(tmp_path):
    pids = tmp_path / "pids"
    pids.touch()
    script = f"case $0 in {SEEDS[0]}) echo 1;; *) sleep 99 & echo $! >> {pids}; wait;; esac"
    with started("run", "--relative", "1%", "--seed", 1, "-j", 2, *shell(script)) as process:
        while len(pids.read_text().split()) < 2:
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
        stdout, _ = process.communicate(timeout=60)
    assert process.returncode == 128 + signal.SIGTERM
    assert stdout.startswith("Not converged: SIGTERM after 1 replication.")
    assert are_gone(pids)


def test_it_selects_and_an_alternative_stays_text():
    flags = ["--alternatives", "a, {seed}b,$(c)", "--best", "max", "--indifference", 0.5]
    command = ["--", "sh", "-c", "echo $((${#1} + $0 % 2))", "{seed}", "{alternative}"]
    result = run("run", *flags, "--seed", 1, "-j", 2, *command)
    assert result.exit_code == 0, result.output
    assert result.stdout.startswith("Selected {seed}b after")
    assert "eliminated" in result.stdout
    assert "go together" in run("run", *flags, "--", "true").stderr
    assert "--best and --indifference" in run("run", *flags[:2], *command).stderr


def test_a_threshold():
    status = status_of("run", "--threshold", 11, "--indifference", 0.5, "--seed", 1, "--", *DIE)
    assert status["conclusion"] == "above"
