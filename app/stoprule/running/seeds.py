"""The seeds of a run: a keyed permutation, so that none repeats and neighbours look unrelated."""

import hashlib
import secrets
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_MASK = 2**31 - 1
_PERIOD = _MASK - 1  # 1 to 2^31 - 2: some generators refuse 0, and Park and Miller's 2^31 - 1
_MULTIPLIERS = (0x2C1B3C6D, 0x297A2D39, 0x5BD1E995, 0x45D9F3B)  # odd, so each step is invertible
_BLOCK = 1024


def random_seed() -> int:
    return secrets.randbelow(_PERIOD) + 1


class Seeds:
    """The sequence that follows from one seed.

    Its first 2^31 - 2 fit a signed 32-bit integer, as C's `srand` and R's `set.seed` need.
    """

    def __init__(self, seed: int) -> None:
        digest = hashlib.blake2b(str(seed).encode(), digest_size=4 * len(_MULTIPLIERS)).digest()
        self._keys: list[int] = np.frombuffer(digest, "<u4").tolist()
        self._first: list[int] = self.array(np.arange(_BLOCK)).tolist()  # for slow models' tasks

    def at(self, indices: Sequence[int]) -> list[int]:
        if max(indices, default=0) < _BLOCK:
            return [self._first[index] for index in indices]
        seeds: list[int] = self.array(np.array(indices)).tolist()
        return seeds

    def array(self, indices: NDArray[np.int64]) -> NDArray[np.int64]:
        laps, places = np.divmod(indices, _PERIOD)
        values = self._permute(places + 1)
        while (outside := (values == 0) | (values == _MASK)).any():  # cycle walking
            values[outside] = self._permute(values[outside])
        return np.asarray(values + (laps << 31))

    def _permute(self, values: NDArray[np.int64]) -> NDArray[np.int64]:
        for multiplier, key in zip(_MULTIPLIERS, self._keys, strict=True):
            values = (values * multiplier + key) & _MASK
            values ^= values >> 15
        return values
