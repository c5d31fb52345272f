"""Running `stoprule`: in this process, which is quick, or as a process of its own."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import psutil
from click.testing import CliRunner

from stoprule.cli.main import main

ALONE = {"STOPRULE_SERVER": None, "STOPRULE_API_KEY": None}
PATIENCE = 120


def run(*arguments, input=None, **environment):
    words = list(map(str, arguments))
    return CliRunner().invoke(main, words, input, ALONE | environment, catch_exceptions=False)


def status_of(command, *arguments, code=0, **options):
    result = run(command, "--json", *arguments, **options)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout)


@contextmanager
def started(*arguments, **streams):
    environment = {key: value for key, value in os.environ.items() if key not in ALONE}
    environment |= streams.pop("env", {})
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-m", "stoprule", *map(str, arguments)]
    with subprocess.Popen(command, text=True, env=environment, **pipes | streams) as process:
        try:
            yield process
        finally:
            process.kill()


def are_gone(path):
    """Whether the processes whose ids are in this file have ended, or soon do."""

    def is_gone(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    deadline, pids = time.monotonic() + 30, [*map(int, path.read_text().split())]
    while not all(map(is_gone, pids)) and time.monotonic() < deadline:
        time.sleep(0.01)
    return bool(pids) and all(map(is_gone, pids))


def write(path, values, header=""):
    np.savetxt(path, values, delimiter=",", header=header, comments="")
    return path
