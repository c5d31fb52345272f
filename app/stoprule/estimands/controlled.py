"""An estimand less a multiple of its controls' errors. Each row ends with the controls."""

from dataclasses import replace

import numpy as np

from stoprule.estimands.base import Estimand, Pole, Smooth, Wrapper
from stoprule.stats.cells import Cells
from stoprule.stats.types import Array


class Controlled(Wrapper):
    """g(means) - β'(the controls' means - their known means): the method of control variates."""

    known: dict[str, float]
    """The controls' means, by column, in the order of the row."""
    slopes_of_controls: tuple[float, ...] = ()
    """β times `scales`, which stays in range whatever the units. Empty until it is fitted."""
    scales: tuple[float, ...] = ()

    @property
    def count(self) -> int:
        return len(self.known)

    def anchored(self, first: Array) -> Estimand:
        return self._around(self.inner.anchored(first))

    def centred(self, means: Array) -> Smooth:
        return self._around(self.inner.centred(means[: -self.count]))

    def features(self, rows: Array) -> Array:
        return np.hstack([self.inner.features(rows[:, : -self.count]), rows[:, -self.count :]])

    def value(self, means: Array) -> float:
        return self.inner.value(means[: -self.count]) - float(self._correction(means))

    def values(self, means: Array) -> Array:
        return self.inner.values(means[: -self.count]) - self._correction(means.T)

    def slopes(self, means: Array, scales: Array) -> Array:
        own = self.inner.slopes(means[: -self.count], scales[: -self.count])
        if not self.scales:
            return self._padded(own)
        return np.append(own, -(scales[-self.count :] / self.scales) * self.slopes_of_controls)

    def poles(self, means: Array, scales: Array) -> list[Pole]:
        poles = self.inner.poles(means[: -self.count], scales[: -self.count])
        return [replace(pole, slopes=self._padded(pole.slopes)) for pole in poles]

    def reference(self, means: Array) -> float | None:
        return self.inner.reference(means[: -self.count])

    def kish_factor(self, cells: Cells) -> float:
        return self.inner.kish_factor(cells.columns(slice(-self.count)))

    def why_undefined(self, means: Array, scales: Array) -> tuple[str, str] | None:
        return self.inner.why_undefined(means[: -self.count], scales[: -self.count])

    def errors(self, means: Array) -> Array:
        """How far the controls' means are from their known ones."""
        return np.subtract(means[..., -self.count :], list(self.known.values()))

    def _correction(self, means: Array) -> Array:
        if not self.scales:
            return np.zeros(means.shape[:-1])
        with np.errstate(all="ignore"):
            return np.asarray(self.errors(means) / self.scales @ np.array(self.slopes_of_controls))

    def _padded(self, slopes: Array) -> Array:
        return np.append(slopes, np.zeros(self.count))
