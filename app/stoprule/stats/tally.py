"""Sums over rows that come out the same, to the last bit, however the rows are cut into batches.

Each sum is a running one, carried from batch to batch, so the additions keep their order.
"""

from collections.abc import Iterator

import numpy as np

from stoprule.stats.types import Array, State

GROUPS = 16
_SLICE = 1 << 16  # terms at a time
_FARTHEST = 1e90  # from the first row, in units; its cube is still far from overflow


def _running(carry: Array, terms: Array) -> Array:
    return np.cumsum(np.concatenate([carry[None], terms]), axis=0)[1:]


def _slices(rows: Array, terms_a_row: int) -> Iterator[Array]:
    length = max(1, _SLICE // terms_a_row)
    return (rows[start : start + length] for start in range(0, len(rows), length))


class Groups:
    """Rows dealt in turn to 16 groups, whose means give the error of any statistic of a row."""

    def __init__(self, state: State) -> None:
        self._state = state

    @property
    def count(self) -> int:
        return int(self._state.get("count", 0))

    def add(self, rows: Array) -> None:
        state, width = self._state, rows.shape[1]
        for part in _slices(rows, width):
            if not state:
                state.update(count=0, shift=part[0].copy(), sums=np.zeros((GROUPS, width)))
            before = state["count"] % GROUPS
            terms = np.zeros((-(-(before + len(part)) // GROUPS) * GROUPS, width))
            terms[before : before + len(part)] = part - state["shift"]
            state["sums"] = _running(state["sums"], terms.reshape(-1, GROUPS, width))[-1].copy()
            state["count"] += len(part)

    def means(self) -> Array:
        """One row for each group that has any."""
        sizes = (self.count - 1 - np.arange(min(self.count, GROUPS))) // GROUPS + 1
        means: Array = self._state["shift"] + self._state["sums"][: len(sizes)] / sizes[:, None]
        return means


class Sample:
    """The mean, covariance and skewness of vectors, kept in multiples of `unit`."""

    def __init__(self, state: State, unit: Array) -> None:
        self._state, self._unit = state, unit

    @property
    def count(self) -> int:
        return int(self._state.get("count", 0))

    def add_until(self, rows: Array, least: int, most: int, error: float) -> int | None:
        """Add rows until √(tr Σ / m) < error with m >= least, or m = most; then say how many."""
        state, before, width = self._state, self.count, rows.shape[1]
        for part in _slices(rows[: max(1, most - before)], width * (width + 2)):
            if not state:
                state.update(count=0, shift=part[0].copy(), sums=np.zeros((width + 2, width)))
            x = np.clip((part - state["shift"]) / self._unit, -_FARTHEST, _FARTHEST)[:, None, :]
            terms = np.concatenate([x, x * x * x, x * x.transpose(0, 2, 1)], axis=1)
            sums = _running(state["sums"], terms)
            counts = state["count"] + 1.0 + np.arange(len(part))
            narrow = self._spread(sums, counts) < error * np.sqrt(counts)
            ended = (counts >= most) | ((counts >= least) & narrow)
            last = int(ended.argmax()) if ended.any() else len(part) - 1
            state.update(count=int(counts[last]), sums=sums[last].copy())
            if ended[last]:
                return self.count - before
        return None

    def _spread(self, sums: Array, counts: Array) -> Array:
        largest = self._unit.max()
        trace = np.zeros(len(sums))
        for axis, share in enumerate(self._unit / largest):
            trace += share * share * (sums[:, 2 + axis, axis] - sums[:, 0, axis] ** 2 / counts)
        spread: Array = largest * np.sqrt(np.maximum(trace, 0) / np.maximum(counts - 1, 1))
        return spread

    @property
    def spread(self) -> float:
        """The root of the trace of the sample covariance."""
        return float(self._spread(self._state["sums"][None], np.array([float(self.count)]))[0])

    def moments(self) -> tuple[Array, Array, Array]:
        """The mean, a factor L of the covariance L L', and each coordinate's skewness."""
        count, sums = self.count, self._state["sums"] / self.count
        mean, second = sums[0], sums[2:] - np.outer(sums[0], sums[0])
        variance = np.maximum(second.diagonal(), 0)
        third = sums[1] - 3 * mean * variance - mean**3
        skew = np.divide(third, variance**1.5, out=np.zeros_like(mean), where=variance > 1e-200)
        values, vectors = np.linalg.eigh(second * count / (count - 1))
        factor = self._unit[:, None] * vectors * np.sqrt(np.maximum(values, 0))
        return self._state["shift"] + mean * self._unit, factor, skew
