"""`stoprule analyze` against `numpy.loadtxt`, each as a whole process on the same file.

python -m benchmarks.reading [--rows N] [--repeats K] [--cases 1 5]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

BLOCK_ROWS = 100_000


@dataclass(frozen=True)
class Case:
    name: str
    formats: tuple[str, ...]
    delimiter: str = " "
    flags: tuple[str, ...] = ()
    loadtxt: str = ""


CASES = (
    Case("1 column, %.6f", ("%.6f",)),
    Case("The same, with a precision met early", ("%.6f",), flags=("--relative", "5%")),
    Case("The same, with a precision never met", ("%.6f",), flags=("--relative", "1e-6")),
    Case("1 column, %.18e", ("%.18e",)),
    Case("4 columns, commas", ("%d", "%.6f", "%.6f", "%.6f"), ",", ("--column", "3")),
    Case(
        "4 columns, commas, against `usecols`",
        ("%d", "%.6f", "%.6f", "%.6f"),
        ",",
        ("--column", "3"),
        "usecols=2",
    ),
    Case("4 columns, spaces", ("%9d", "%12.6f", "%12.6f", "%12.6f"), " ", ("--column", "3")),
)


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    megabytes: float
    output: str


def write(path: Path, case: Case, rows: int) -> None:
    """One block of random rows, over and over, which is quick to write and no quicker to read."""
    block = np.random.default_rng(1).exponential(4.0, (BLOCK_ROWS, len(case.formats)))
    if len(case.formats) > 1:
        block[:, 0] = 1_000_000 + np.arange(BLOCK_ROWS)
    np.savetxt(path, block, fmt=case.formats, delimiter=case.delimiter)
    text = path.read_bytes()
    with path.open("ab") as file:
        file.writelines([text] * (rows // BLOCK_ROWS - 1))


def measure(*arguments: str) -> Cost:
    start = time.perf_counter()
    # With bytecode kept, as it is for an installed package.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *arguments], env=env, text=True, **pipes) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes, output)


def analyze(path: Path, case: Case) -> Cost:
    return measure("-m", "stoprule", "analyze", str(path), "--json", *case.flags)


def loadtxt(path: Path, case: Case) -> Cost:
    delimiter = case.delimiter.strip() or None
    call = f"numpy.loadtxt({str(path)!r}, delimiter={delimiter!r}, {case.loadtxt})"
    return measure("-c", f"import numpy; print(len({call}))")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cases", type=int, nargs="+", default=range(1, len(CASES) + 1))
    args = parser.parse_args()
    print(f"{args.rows:,} rows; medians of {args.repeats}, in turns; memory also at a tenth\n")
    print(
        "| File | `analyze` | `loadtxt` | Ratio | In CPU time | MB, a tenth | MB | `loadtxt` MB |"
    )
    print("|---|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.txt")
        for case in (CASES[number - 1] for number in args.cases):
            write(path, case, args.rows // 10)
            small = analyze(path, case)
            write(path, case, args.rows)
            pairs = [(analyze(path, case), loadtxt(path, case)) for _ in range(args.repeats)]
            ours, theirs = pairs[0]
            if json.loads(ours.output)["received"] != int(theirs.output):
                raise SystemExit(f"{case.name}: the two read different numbers of rows")
            walls = [statistics.median(pair[side].wall for pair in pairs) for side in (0, 1)]
            cpu = statistics.median(a.cpu / b.cpu for a, b in pairs)
            print(
                f"| {case.name} | {walls[0]:.1f} s | {walls[1]:.1f} s | {walls[0] / walls[1]:.2f} "
                f"| {cpu:.2f} | {small.megabytes:.0f} | {ours.megabytes:.0f} "
                f"| {theirs.megabytes:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
