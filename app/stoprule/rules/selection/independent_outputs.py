"""The means and paired differences of independent replications, for all alternatives at once."""

import numpy as np

from stoprule.rules.selection.base import Counts
from stoprule.rules.selection.sample_means import SampleMeans
from stoprule.stats.serial_correlation import autocorrelation_time, von_neumann
from stoprule.stats.short_samples import MOST_SAMPLES, residuals_of
from stoprule.stats.types import Array, State
from stoprule.streams.first_values import has_variation

FIRST_STAGE = 10  # replications, as in KN++
_LEAST_OF_CONSTANTS = 20  # each has its own constant, as a cost may
_LEAST_OF_ONE_CONSTANT = 100  # every output the same: more likely an event that has yet to happen
_REPEATS = 3  # replications that equal the first ones, before the seed is thought to start again
_SUSPECT = 1.5
"""Standard errors of a lag-1 correlation, past which short samples decide nothing. The first round
is too short to prove one, and a false doubt costs only a small round or two."""
_LIKELY = 2.5  # and past which the errors allow for it
_LEAST_IF_SUSPECT = 50  # so many prove a correlation of 0.6, which fewer would understate
_ROUNDING = 1e-5  # values this close, as a share of the outputs' range, are tied


class IndependentOutputs:
    """Each column holds the members' replications end to end. Each member has one at least."""

    def __init__(
        self, members: Counts, counts: Counts, columns: dict[int, Array], least: int, memory: State
    ) -> None:
        self.members, self.counts = members, counts
        self._columns, self._least, self._memory = columns, least, memory
        self._starts = np.cumsum(counts) - counts
        self._means: dict[int, SampleMeans] = {}
        self._ranges = {column: self._range(column) for column in columns}

    def replications(self, column: int, count: int, places: Counts) -> Array:
        """The first `count` of each of the members at these places, one member a row."""
        return self._columns[column][self._starts[places, None] + np.arange(count)]

    def means(self, column: int) -> SampleMeans:
        if column not in self._means:
            values, ranges = self._columns[column], self._ranges[column]
            self._means[column] = _describe(values, self.counts, ranges, self._least_of(column))
        return self._means[column]

    def differences(self, column: int, leader: int) -> SampleMeans:
        values, ranges = self._columns[column], self._ranges[column]
        counts = np.minimum(self.counts, self.counts[leader])
        number = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        own = values[np.repeat(self._starts, counts) + number]
        differences = own - values[self._starts[leader] + number]
        ranges = np.maximum(ranges, ranges[leader])
        return _describe(differences, counts, ranges, self._least_of(column))

    def residuals(self, column: int, *, paired: bool) -> Array:
        """Of the longest members, or of the differences between those two by two."""
        places = np.argsort(-self.counts, kind="stable")[: 2 * MOST_SAMPLES]
        samples = [self._columns[column][self._starts[at] :][: self.counts[at]] for at in places]
        if paired:
            pairs = zip(samples[::2], samples[1::2], strict=False)
            samples = [longer[: len(other)] - other for longer, other in pairs]
        return residuals_of(samples)

    def seed_reuse(self, place: int, first_round: int) -> str | None:
        """What to tell the user, if the seed seems fixed, or to start again in the second round."""
        start, count = self._starts[place], self.counts[place]
        if count < first_round + _REPEATS:
            return None
        if not any(ranges.any() for ranges in self._ranges.values()):
            return "No output has varied. If the model is random, give each replication its seed."
        for values in self._columns.values():
            first, later = values[start:][:FIRST_STAGE], values[start + first_round :][:_REPEATS]
            if has_variation(first) and (later == first[:_REPEATS]).all():
                return (
                    f"Its replications start over after {first_round:,}. Seed each by its number, "
                    "from the request's offset, and open a new session."
                )
        return None

    def _range(self, column: int) -> Array:
        """Each member's range. One that has not varied is given the median of those that have."""
        values, key = self._columns[column], f"range {column}"
        ranges = np.maximum.reduceat(values, self._starts)
        ranges -= np.minimum.reduceat(values, self._starts)
        if ranges.any():
            varied = np.sort(ranges[ranges > 0])
            self._memory[key] = float(varied[len(varied) // 2])
        elif (values != values[0]).any():
            self._memory.setdefault(key, 0.0)
        return np.where(ranges > 0, ranges, self._memory.get(key, 0.0))

    def _least_of(self, column: int) -> int:
        """The replications before any mean of this column is trusted."""
        typical = self._memory.get(f"range {column}")
        if typical is None:
            return max(self._least, _LEAST_OF_ONE_CONSTANT)
        return max(self._least, FIRST_STAGE if typical else _LEAST_OF_CONSTANTS)


def _describe(values: Array, counts: Counts, ranges: Array, least: int) -> SampleMeans:
    """The means of consecutive samples of these counts. `ranges` is each one's event size."""
    starts, n = np.cumsum(counts) - counts, counts.astype(np.float64)
    first = values[starts]
    z = values - np.repeat(first, counts)
    unit = np.maximum.reduceat(abs(z), starts)
    tied = abs(z[1:] - z[:-1]) <= np.repeat(_ROUNDING * ranges, counts)[1:]
    tied[starts[1:] - 1] = False
    ties = np.add.reduceat(np.concatenate([[0.0], tied]), starts)

    z /= np.repeat(np.where(unit > 0, unit, 1.0), counts)
    centre = np.add.reduceat(z, starts) / n
    z -= np.repeat(centre, counts)
    squares, cubes = np.add.reduceat(z * z, starts), np.add.reduceat(z * z * z, starts)
    freedom = np.maximum(n - 1, 1)
    varied = n * (squares > 0)
    lag_one = float(von_neumann(z, starts) @ varied) / max(varied.sum(), 1)
    # Members may share their random numbers, so however many they are, they count as two.
    sigmas = lag_one * np.sqrt(min(varied.sum(), 2 * n.mean()))
    time = autocorrelation_time(lag_one) if sigmas > _LIKELY else 1.0
    room = np.where(counts < least, np.inf, 0.0)
    return SampleMeans(
        n=n,
        value=first + unit * centre,
        error=unit * np.sqrt(time * squares / freedom / n),
        freedom=np.maximum(freedom / time, 1),
        skewness=np.sqrt(n) * cubes / np.where(squares > 0, squares, 1.0) ** 1.5,
        unseen=(ties / freedom) ** 2 * ranges / n,
        below=room,
        above=room,
        start=FIRST_STAGE,
        correlated=bool(sigmas > _LIKELY),
        suspect=bool(sigmas > _SUSPECT and counts.max() < _LEAST_IF_SUSPECT),
    )
