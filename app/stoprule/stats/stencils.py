"""Where to sample a function h around a point, and how to read h from the outputs there.

A step reads h at the point. A probe reads it at four places along each axis, which gives the slope
and shows whether h is straight. Offsets are in multiples of each axis's spacing.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from stoprule.stats.types import Array

NODES = np.array([-1.5, -0.5, 0.5, 1.5])
_CUBIC = np.array([-1, 9, 9, -1]) / 16  # Lagrange's weights on those nodes, for the value at 0
_ROUNDING = 4 * float(np.finfo(np.float64).eps)  # the simulator's few roundings, and ours


def along_axes(nodes: Array, dimension: int) -> Array:
    """An offset for each node on the first axis, then on the second, and so on."""
    return (np.eye(dimension)[:, None, :] * nodes[:, None]).reshape(-1, dimension)


class Stencil(ABC):
    """One way to observe h in d dimensions."""

    step_reach: ClassVar[float]
    probe_reach: ClassVar[float]
    step_offsets: Array
    probe_offsets: Array
    outputs: int
    """The numbers that the simulator returns at one point."""

    @abstractmethod
    def read_step(self, rows: Array, spacing: Array) -> Array:
        """h from each row."""

    @abstractmethod
    def read_probe(self, rows: Array, spacing: Array) -> Array:
        """h from each row, indexed by row, axis, node and coordinate of h."""

    @abstractmethod
    def rounding(self, rows: Array, spacing: Array) -> Array:
        """The error that floating point alone may leave in each coordinate of a probe's h."""


class Direct(Stencil):
    """The simulator returns h itself."""

    step_reach = 0.0
    probe_reach = 1.5

    def __init__(self, dimension: int) -> None:
        self.step_offsets = np.zeros((1, dimension))
        self.probe_offsets = along_axes(NODES, dimension)
        self.outputs = dimension

    def read_step(self, rows: Array, spacing: Array) -> Array:
        return rows

    def read_probe(self, rows: Array, spacing: Array) -> Array:
        return rows.reshape(len(rows), self.outputs, len(NODES), self.outputs)

    def rounding(self, rows: Array, spacing: Array) -> Array:
        typical: Array = np.median(abs(rows).reshape(-1, self.outputs), axis=0)
        return _ROUNDING * typical


class Differences(Stencil):
    """The simulator returns an objective, and h is its central difference over one spacing."""

    step_reach = 0.5
    probe_reach = 2.0

    def __init__(self, dimension: int) -> None:
        self._pairs = np.triu_indices(dimension, 1)
        first, second = (np.eye(dimension)[axes] for axes in self._pairs)
        corners = np.stack([first + second, first - second, second - first, -first - second], 1)
        self.step_offsets = along_axes(np.array([-0.5, 0.5]), dimension)
        self.probe_offsets = np.concatenate(
            [
                np.zeros((1, dimension)),
                along_axes(np.array([-2.0, -1.0, 1.0, 2.0]), dimension),
                corners.reshape(-1, dimension),
            ]
        )
        self.outputs = 1

    def read_step(self, rows: Array, spacing: Array) -> Array:
        return (rows[:, 1::2] - rows[:, ::2]) / spacing

    def read_probe(self, rows: Array, spacing: Array) -> Array:
        count, dimension = len(rows), len(spacing)
        sides = rows[:, 1 : 1 + 4 * dimension].reshape(count, dimension, 4)
        own = np.diff(np.insert(sides, 2, rows[:, :1], axis=2), axis=2)
        corners = rows[:, 1 + 4 * dimension :].reshape(count, len(self._pairs[0]), 4)
        cross = np.zeros((count, dimension, dimension))
        cross[:, self._pairs[0], self._pairs[1]] = corners @ np.array([1, -1, -1, 1]) / 4
        cross += cross.transpose(0, 2, 1)
        # Along an axis, the other coordinates of the gradient are known only to first order.
        readings = at_centre(own)[:, None, None, :] + NODES[:, None] * cross[:, :, None, :]
        for axis in range(dimension):
            readings[:, axis, :, axis] = own[:, axis]
        gradients: Array = readings / spacing
        return gradients

    def rounding(self, rows: Array, spacing: Array) -> Array:
        return _ROUNDING * float(np.median(abs(rows))) / spacing


def at_centre(readings: Array) -> Array:
    """The cubic through readings at the four nodes (the last index), at the centre."""
    centre: Array = readings @ _CUBIC
    return centre
