"""`stoprule sweep` and `stoprule compare`, on real commands."""

import re

import pandas as pd
import pytest

import stoprule
from tests.support.commands import run, status_of

GRID = ["--set", "beds=1,2", "--set", "rota=a b,$(c)"]
MODEL = ["--", "sh", "-c", "echo $(($1 * ${#2} + $0 % 3))", "{seed}", "{beds}", "{rota}"]


def adding(amount):
    return f"sh -c 'echo $((20 + $0 % 7 + {amount}))' {{seed}}"


def test_a_sweep_agrees_with_python_and_takes_more_points(tmp_path):
    flags = ["--relative", "10%", "--store", tmp_path / "s.csv", "--seed", 1]
    status_of("sweep", "--set", "beds=2", *GRID[2:], *flags, *MODEL)
    found = status_of("sweep", *GRID, *flags, "-j", 2, *MODEL)
    points = [{"beds": beds, "rota": rota} for beds in "12" for rota in ("a b", "$(c)")]
    expected = stoprule.sweep(
        lambda seed, point: int(point["beds"]) * len(point["rota"]) + seed % 3,
        points,
        precision={"relative": 0.1},
        seed=1,
    )
    assert [(each["point"], each["n"], each["interval"]) for each in found] == [
        (point, status.n, status.interval.to_dict())
        for point, status in zip(points, expected, strict=True)
    ]
    assert not pd.read_csv(tmp_path / "s.csv").duplicated(["point", "seed"]).any()
    assert run("sweep", *GRID, *flags, *MODEL).stdout == f"{expected}\n"


def test_a_point_that_did_not_converge_says_why():
    script = "[ $1 = bad ] && exit 3; echo $((1000 + $0 % $1))"
    flags = ["--absolute", 1, "--max-observations", 40, "--", "sh", "-c", script, "{seed}", "{top}"]
    result = run("sweep", "--set", "top=2,99", *flags)
    assert result.exit_code == 4
    assert "not converged: At top=99: The budget of 40 observations ran out." in result.stdout
    result = run("sweep", "--set", "top=2,bad,99", *flags)
    assert (result.exit_code, "1 converged" in result.stdout) == (5, True)
    assert re.search("not converged: At top=bad: .* exited with code 3", result.stdout)


@pytest.mark.parametrize(("flags", "measure"), [([], "difference"), (["--ratio"], "ratio")])
def test_commands_are_compared_by_their_output(flags, measure):
    commands = [adding(0), adding("$0 % 2"), adding(0)]
    found = status_of("compare", *flags, "--relative", "2%", "--seed", 1, *commands)
    expected = stoprule.compare(
        lambda seed, top: 20 + seed % 7 + seed % top,
        [1, 2, 1],
        measure=measure,
        precision={"relative": 0.02},
        seed=1,
    )
    assert [(each["scenario"], each["baseline"], each["interval"]) for each in found] == [
        (name, commands[0], status.interval.to_dict())
        for name, status in zip([commands[1], f"{commands[0]} (2)"], expected, strict=True)
    ]


def test_timed_commands_take_turns_are_prepared_and_have_units(tmp_path):
    log = tmp_path / "log"
    old, new, prepare = (f"sh -c 'printf {word} >> {log}; sleep 0.01'" for word in "ab.")
    flags = ["--time", "--warmup", 2, "--prepare", prepare, "--max-observations", 6]
    (status,) = status_of("compare", *flags, old, new)
    assert (log.read_text(), status["n_warmup"]) == (".a.b.b.a" * 3, 2)
    assert re.search(r"\d m?s +[\d.]+ m?s +-?[\d.]+ m?s", run("compare", *flags, old, new).stdout)
    assert re.search(r"estimate +[\d.]+ m?s", run("run", *flags, "--", "true").stdout)


def test_alternatives_take_a_warm_up(tmp_path):
    first = f"[ -e {tmp_path}/$1 ] || {{ touch {tmp_path}/$1; echo $((999 / $1)); exit; }}"
    command = ["--", "sh", "-c", f"{first}; echo $(($1 + $0 % 2))", "{seed}", "{alternative}"]
    flags = ["--alternatives", "1,3", "--best", "min", "--indifference", 0.5, "--warmup", 1]
    status = status_of("run", *flags, *command)
    assert (status["selected"], status["n_warmup"]) == ("1", 2)
    assert status["alternatives"][1]["difference"]["estimate"] == 2


def test_no_shell_runs_a_command(tmp_path):
    result = run("compare", "--time", "--max-observations", 1, "true", f"true > {tmp_path}/made")
    assert (result.exit_code, "so its > is an argument" in result.stderr) == (0, True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sweep", "--", "true"], "Give --set"),
        (["sweep", "--set", "a=1,,2", "--", "echo", "{a}"], "is not NAME=A,B"),
        (["sweep", "--set", "seed=1", "--", "echo", "{seed}"], "another name"),
        (["sweep", "--set", "a=1", "--set", "a=2", "--", "echo", "{a}"], "given twice"),
        (["sweep", "--set", "a=1", "--", "echo", "{b}"], "needs {a}"),
        (["compare", "true"], "two commands"),
        (["compare", "true", "echo 'a"], "No closing quotation"),
        (["compare", "true", " "], "empty"),
        (["compare", "--model-id", "a", "true", "true"], "needs --store"),
    ],
)
def test_misuse(arguments, message):
    result = run(arguments[0], "--relative", "1%", *arguments[1:])
    assert (result.exit_code, message in result.stderr) == (2, True), result.output
