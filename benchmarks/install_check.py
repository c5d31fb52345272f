"""Install the last commit as users would, outside the checkout, and use it there.

python -m benchmarks.install_check

It needs git and the package index. Nothing runs in the checkout.
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from tests.support.servers import Server

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith(("STOPRULE_", "PYTHON"))}

CLIENT_PROGRAM = """
import importlib.resources, importlib.util, random, sys
from stoprule_client import Client

assert importlib.resources.files("stoprule_client").joinpath("py.typed").is_file()
assert not any(map(importlib.util.find_spec, ["numpy", "stoprule"])), "it did not come alone"
with Client(sys.argv[1]) as client:
    session = client.open(sampling="independent", precision={"relative": 0.05})
    print(session.run(iter(lambda: random.expovariate(1), None)))
"""


def run(folder, *command):
    result = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def new_environment(folder):
    """The interpreter of an empty virtual environment."""
    home = Path(tempfile.mkdtemp(dir=folder))
    run(folder, sys.executable, "-m", "venv", "--without-pip", home)
    return home / "bin" / "python"


def pip(python, *arguments):
    run(python.parent, sys.executable, "-m", "pip", "--python", python, *arguments)


def build_wheel(folder):
    """By way of an sdist. Every file of the package must arrive, its pages and tables too."""
    run(folder, "git", "clone", ROOT, "source")
    run(folder, sys.executable, "-m", "build", "--outdir", "dist", "source")
    (wheel,) = Path(folder, "dist").glob("*.whl")
    tracked = run(Path(folder, "source", "app"), "git", "ls-files").splitlines()
    with zipfile.ZipFile(wheel) as archive:
        if missing := set(tracked) - set(archive.namelist()):
            sys.exit(f"The wheel lacks {', '.join(sorted(missing))}.")
    return wheel


def report(way, output):
    lines = [line for line in output.splitlines() if line.startswith("converged")]
    if not lines:
        sys.exit(f"{way}: it did not converge:\n{output}")
    print(f"{way}: {lines[0]}", flush=True)


def main():
    url = f"git+{ROOT.as_uri()}"
    with tempfile.TemporaryDirectory() as folder:
        python = new_environment(folder)
        for way, requirement in (("wheel", build_wheel(folder)), ("git URL", url)):
            pip(python, "install", "--no-compile", requirement)
            report(way, run(folder, python.with_name("stoprule"), "demo"))
            pip(python, "uninstall", "--yes", "stoprule")  # its dependencies serve again

        python = new_environment(folder)
        pip(python, "install", "--no-compile", f"{url}#subdirectory=clients/python")
        with Server(f"sqlite:///{folder}/check.db") as server:
            report("client alone", run(folder, python, "-c", CLIENT_PROGRAM, server.url))


if __name__ == "__main__":
    main()
