"""The tables that `python -m benchmarks.calibrate` makes."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stoprule.stats.types import Array

FILE = "calibrated.json"

SCORES = np.linspace(-3, 3, 13)
"""The hitting time's quantiles are kept at the probabilities with these normal scores."""

PEAK_CELLS = (4, 5, 6, 8, 11, 16, 23, 32, 45, 64, 128, 256)
"""The moments of `batch_variance.peaks` are kept for batches of so many cells."""

_ROOTS = np.append(-(np.array(PEAK_CELLS) ** -0.5), 0.0)


@cache
def _tables() -> dict[str, Any]:
    tables: dict[str, Any] = json.loads(files(__package__).joinpath(FILE).read_text("ascii"))
    return tables


def hitting_times(statistic: str, checks: int) -> dict[int, Array]:
    """Quantiles by batch count, on the grid with so many checks a doubling."""
    rows = _tables()["hitting_times"][f"{statistic}/{checks}"]
    return {int(batches): np.array(row) for batches, row in rows.items()}


def peak_mean(cells: NDArray[np.intp]) -> Array:
    """The mean of a term of `batch_variance.peaks`, for Brownian motion seen at so many cells."""
    return _peak("mean", cells)


def peak_freedom(cells: NDArray[np.intp]) -> Array:
    """The freedom of the χ² variable that has the same relative spread as that term."""
    return _peak("freedom", cells)


def _peak(moment: str, cells: NDArray[np.intp]) -> Array:
    # Seen continuously the term is χ² on 3 degrees of freedom, and the gap closes like 1/√cells.
    values: Array = np.interp(-(cells**-0.5), _ROOTS, [*_tables()["peaks"][moment], 3.0])
    return values
