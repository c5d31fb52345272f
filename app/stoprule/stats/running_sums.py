"""Sums over rows that come out the same, to the last bit, however the rows are cut into batches.

Each sum is a running one, carried from batch to batch, so the additions keep their order.
"""

from collections.abc import Iterator

import numpy as np

from stoprule.stats.types import Array, State

GROUPS = 16  # more give an error more degrees of freedom; fewer give means nearer to normal
_SLICE = 1 << 16  # terms at a time
_FARTHEST = 1e90  # from the first row, in units; its cube is still far from overflow
_LEAST_VARIANCE = 1e-200  # in units; a smaller one underflows at the power 1.5


def _running(carry: Array, terms: Array) -> Array:
    return np.cumsum(np.concatenate([carry[None], terms]), axis=0)[1:]


def _slices(rows: Array, terms_a_row: int) -> Iterator[Array]:
    length = max(1, _SLICE // terms_a_row)
    return (rows[start : start + length] for start in range(0, len(rows), length))


class GroupMeans:
    """The method of random groups: row i goes to group i mod 16.

    For a statistic f that is linear in a row, the standard error is sd(f(group means)) / √16.
    """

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


def allow_for_rare_events(means: Array, count: int, event_size: Array) -> tuple[Array, Array]:
    """Group means in which a column that has not varied is given the error of one unseen event.

    Columns take the simulator's outputs in turn. `event_size` has an entry for each output, from
    columns that did vary, or 0 while none has; it is returned brought up to date.
    """
    share = len(means) / count
    ranges = np.ptp(means, axis=0).reshape(-1, len(event_size))
    smallest = np.where(ranges > 0, ranges, np.inf).min(axis=0) / share
    event_size = np.where(np.isfinite(smallest), smallest, event_size)
    jump = ((ranges == 0) * event_size * share).ravel()
    return np.vstack([means[0] + jump, means[1] - jump, means[2:]]), event_size


class SequentialMoments:
    """The moments of a sample whose size is chosen sequentially, as by Chow and Robbins.

    They are kept in multiples of `unit`, about the first row.
    """

    def __init__(self, state: State, unit: Array) -> None:
        self._state, self._unit = state, unit
        if state.pop("last", None) is not None:  # formats 1 and 2 had a sum of squared jumps too
            state["sums"] = np.delete(state["sums"], 2, axis=0)

    @property
    def count(self) -> int:
        return int(self._state.get("count", 0))

    def add_until(self, rows: Array, least: int, most: int, error: float) -> int | None:
        """Add rows until √(tr Σ / m) < error with m >= least, or m = most; then say how many."""
        state, before, width = self._state, self.count, rows.shape[1]
        for part in _slices(rows[: max(1, most - before)], width * (width + 2)):
            if not state:
                state.update(count=0, shift=part[0].copy(), sums=np.zeros((width + 2, width)))
            x = ((part - state["shift"]) / self._unit).clip(-_FARTHEST, _FARTHEST)[:, None, :]
            terms = np.concatenate([x, x * x * x, x * x.transpose(0, 2, 1)], axis=1)
            sums = _running(state["sums"], terms)
            counts = state["count"] + 1.0 + np.arange(len(part))
            ended = counts >= most
            if least < most:
                ended |= (counts >= least) & (self._sd(sums, counts) < error * np.sqrt(counts))
            last = int(ended.argmax()) if ended.any() else len(part) - 1
            state.update(count=int(counts[last]), sums=sums[last].copy())
            if ended[last]:
                return self.count - before
        return None

    def _sd(self, sums: Array, counts: Array) -> Array:
        largest = self._unit.max()
        trace = np.zeros(len(sums))
        for axis, share in enumerate(self._unit / largest):
            trace += share * share * (sums[:, 2 + axis, axis] - sums[:, 0, axis] ** 2 / counts)
        sd: Array = largest * np.sqrt(np.maximum(trace, 0) / np.maximum(counts - 1, 1))
        return sd

    @property
    def sd(self) -> float:
        """The root of the trace of the sample covariance."""
        return float(self._sd(self._state["sums"][None], np.array([float(self.count)]))[0])

    def moments(self) -> dict[str, Array]:
        """The count, the mean, a factor L of the covariance L L', and the skewness."""
        count, sums = self.count, self._state["sums"] / self.count
        mean, second = sums[0], sums[2:] - sums[0] * sums[0][:, None]
        varies = second.diagonal() > _LEAST_VARIANCE
        variance = np.where(varies, second.diagonal(), 1.0)
        values, vectors = np.linalg.eigh(second * count / (count - 1))
        return {
            "count": np.array(float(count)),
            "mean": self._state["shift"] + mean * self._unit,
            "factor": self._unit[:, None] * vectors * np.sqrt(np.maximum(values, 0)),
            "skew": varies * (sums[1] - 3 * mean * variance - mean**3) / variance**1.5,
        }
