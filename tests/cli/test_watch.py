"""`stoprule watch` on pipes, files and commands."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from stoprule import Controller
from tests.support.commands import PATIENCE, run, started, status_of

GOAL = ["--sampling", "independent", "--relative", "0.02"]
NEVER = ["--sampling", "independent", "--relative", "1e-6"]


@pytest.fixture(scope="module")
def stop(values):
    return Controller(sampling="independent", precision={"relative": 0.02}).update(values)


def python(code):
    return ["--", sys.executable, "-S", "-c", code]


def ends(pid):
    with suppress(psutil.NoSuchProcess):
        deadline = time.monotonic() + PATIENCE
        while psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
    return True


def test_an_endless_pipe_ends_at_the_controllers_stop(file, stop):
    producer = ["sh", "-c", 'while cat "$0"; do :; done', file]
    with (
        subprocess.Popen(producer, stdout=subprocess.PIPE) as source,
        started("watch", *GOAL, "--json", stdin=source.stdout) as process,
    ):
        source.stdout.close()
        status = json.loads(process.communicate(timeout=PATIENCE)[0])
    assert (process.returncode, status["state"], status["n"]) == (0, "converged", stop.n)
    assert status["estimate"] == pytest.approx(stop.estimate)


def test_a_file_is_followed_from_before_it_exists(file, stop, tmp_path):
    log, text = tmp_path / "later.txt", file.read_text()
    with started("watch", "--follow", log, *GOAL) as process:
        assert "Waiting for" in process.stderr.readline()
        with log.open("w") as writer:
            print(text[:110], end="", file=writer, flush=True)  # four rows and part of the fifth
            assert "Using column 1" in process.stderr.readline()
            writer.write(text[110:])
        out, _ = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0
    assert out.startswith(f"Converged after {stop.n} observations.\n")
    assert f"estimate      {stop.estimate:.6g}\n" in out


@pytest.mark.parametrize("flags", [[], ["--buffered"]])
def test_a_command_and_what_it_started_are_ended_at_the_stop(file, stop, tmp_path, flags):
    script = 'sleep 600 & echo $$ $! > "$1"; cat "$0"; wait'
    status = status_of("watch", *GOAL, *flags, "--", "sh", "-c", script, file, tmp_path / "pids")
    assert status["n"] == stop.n
    assert all(ends(int(pid)) for pid in (tmp_path / "pids").read_text().split())


def test_a_command_that_will_not_end_is_killed(file, tmp_path, monkeypatch):
    monkeypatch.setattr("stoprule.cli.child.GRACE_SECONDS", 0.1)
    script = 'trap "" TERM; echo $$ > "$1"; cat "$0"; sleep 600'
    assert run("watch", *GOAL, "--", "sh", "-c", script, file, tmp_path / "pid").exit_code == 0
    assert ends(int((tmp_path / "pid").read_text()))


def test_a_command_that_never_flushes_is_heard_before_it_ends(monkeypatch, tmp_path):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    code = "import os, sys, time\n[*map(print, range(5))]; time.sleep(60); os.mkdir(sys.argv[1])"
    status_of("watch", *NEVER, "--max-observations", 5, *python(code), tmp_path / "end", code=4)
    assert not (tmp_path / "end").exists()


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["FILE"], 0, "The input ended after 3,000 observations."),
        (["FILE", "--absolute", 0.02], 3, "the input ran out after 3,000 observations."),
        (["FILE", "--absolute", 0.02], 3, "It needs about"),
        (["-f", "FILE", "--idle", 0.05, *NEVER], 3, "the input ran out"),
        (["FILE", *NEVER, "--max-observations", 100], 4, "gave up after 100 observations."),
        ([*NEVER, "--", "cat", "FILE"], 3, "the input ran out"),
        (python("print(1); print(2); raise SystemExit(7)"), 5, "exited with code 7"),
        (python("raise SystemExit(7)"), 5, "exited with code 7"),
        (python("import os; print(1); os.kill(os.getpid(), 9)"), 5, "by signal 9"),
        (python("print('1\\n2\\nnan')"), 1, "Line 3"),
        (["--", "./no-such-simulator"], 1, "./no-such-simulator: No such file"),
        (["FILE", "--", "cat"], 2, "not both"),
        (["--"], 2, "Give a command"),
        (["FILE", "--idle", 1], 2, "--idle needs --follow"),
        (["FILE", "--session", "x"], 2, "--session needs --server"),
    ],
)
def test_the_exit_code_tells_how_it_ended(arguments, code, message, file):
    result = run("watch", *[file if word == "FILE" else word for word in arguments])
    assert (result.exit_code, message in result.output) == (code, True), result.output


def test_a_fault_after_the_stop_does_not_matter(tmp_path):
    (tmp_path / "run.txt").write_text("0\n1\n" * 5 + "2\nNaN\n")
    flags = ["--estimand", "probability", *NEVER, "--max-observations", 10]
    assert status_of("watch", tmp_path / "run.txt", *flags, code=4)["estimate"] == 0.5


def test_a_terminal_shows_progress_and_a_signal_gives_the_result_so_far(file, tmp_path):
    ours, theirs = os.openpty()
    script = 'echo $$ > "$1"; echo "[bold]note" >&2; cat "$0"; sleep 600'
    arguments = ["--absolute", 0.02, "--", "sh", "-c", script, file, tmp_path / "pid"]
    terminal = {"TERM": "xterm", "COLUMNS": "100"}
    with started("watch", *arguments, stderr=theirs, env=terminal) as process:
        os.close(theirs)
        shown = b""
        while not (b"n = 3,000" in shown and b"[bold]note" in shown):
            shown += os.read(ours, 4096)
            assert len(shown) < 1 << 18, shown[-1000:]
        process.send_signal(signal.SIGTERM)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
        out, _ = process.communicate(timeout=PATIENCE)
    os.close(ours)
    assert b"to go" in shown
    assert b"\x1b[?25h" in shown  # the cursor is back
    assert process.returncode == 128 + signal.SIGTERM
    assert out.startswith("Not converged: SIGTERM after 3,000 observations.")
    assert "95% interval" in out
    assert ends(int((tmp_path / "pid").read_text()))
