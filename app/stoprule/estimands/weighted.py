"""An estimand of self-normalised weighted means, Σ w x / Σ w. Each row ends with its weight."""

import math
from dataclasses import replace

import numpy as np

from stoprule import limits
from stoprule.estimands.base import Estimand, Pole, Smooth, Wrapper, refuse
from stoprule.stats.cells import Cells
from stoprule.stats.importance_weights import kish_factor
from stoprule.stats.types import Array


class Weighted(Wrapper):
    """Its features are those of `inner` times the weight, and then the weight."""

    by_time: bool = False
    """Whether the weight is the time for which the values held, by the session's clock."""
    origin: tuple[float, ...] = (0.0,)
    """Features are measured from here, or a large offset would drown them."""

    def anchored(self, first: Array) -> Estimand:
        origin = self.inner.features(first[None])[0]
        return self.model_copy(update={"origin": tuple(origin.tolist())})

    def centred(self, means: Array) -> Smooth:
        return self._around(self.inner.centred(self._inner_means(means)))

    def check_durations(self, rows: Array) -> None:
        """Raise InvalidBatch if a row's duration, its last value, puts it out of range."""
        with np.errstate(over="ignore"):
            huge = abs(self.features(rows)).max(axis=1) > limits.MAX_MAGNITUDE
        complaint = "that long since the row before, times its value, is past 1e300"
        refuse(huge, rows[:, -1], f"{complaint}, so change the units")

    def features(self, rows: Array) -> Array:
        weights = rows[:, -1:]
        return np.hstack([(self.inner.features(rows[:, :-1]) - self.origin) * weights, weights])

    def value(self, means: Array) -> float:
        return self.inner.value(self._inner_means(means)) if means[-1] > 0 else math.nan

    def values(self, means: Array) -> Array:
        return self.inner.values(self._inner_means(means.T).T)

    def slopes(self, means: Array, scales: Array) -> Array:
        with np.errstate(all="ignore"):
            inner = self.inner.slopes(self._inner_means(means), scales[:-1] / means[-1])
            return self._with_weight(inner, means, scales)

    def poles(self, means: Array, scales: Array) -> list[Pole]:
        if not means[-1] > 0:
            return []
        with np.errstate(all="ignore"):
            poles = self.inner.poles(self._inner_means(means), scales[:-1] / means[-1])
            return [replace(p, slopes=self._with_weight(p.slopes, means, scales)) for p in poles]

    def reference(self, means: Array) -> float | None:
        return self.inner.reference(self._inner_means(means)) if means[-1] > 0 else None

    def kish_factor(self, cells: Cells) -> float:
        return kish_factor(cells, -1)

    def why_undefined(self, means: Array, scales: Array) -> tuple[str, str] | None:
        if means[-1] > 0:
            return self.inner.why_undefined(self._inner_means(means), scales[:-1] / means[-1])
        cause = "No time has passed on the clock." if self.by_time else "Every weight is zero."
        return "denominator_near_zero", cause

    def _inner_means(self, means: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.origin + means[..., :-1] / means[..., -1:])

    def _with_weight(self, slopes: Array, means: Array, scales: Array) -> Array:
        """The chain rule's last term: the slope along the weight."""
        along = -float(slopes @ (means[:-1] / scales[:-1])) * float(scales[-1] / means[-1])
        return np.append(slopes, along)


class WeightedQuantile(Weighted):
    """A quantile of the weighted observations. Its path is that of their weighted mean."""

    p: float
