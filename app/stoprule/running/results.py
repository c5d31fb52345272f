"""What `run`, `sweep` and `compare` return."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self, overload

from pydantic import PrivateAttr

from stoprule.control.status import Status
from stoprule_client._shared import display, point_label

Json = dict[str, Any]


class RunStatus(Status):
    """The status of a run. Its `seed` repeats it."""

    seed: int | None = None
    _spec: Json | None = PrivateAttr(None)
    _history: dict[str, list[Json]] | None = PrivateAttr(None)

    @classmethod
    def of(
        cls,
        status: Status,
        seed: int | None,
        spec: Json | None = None,
        history: dict[str, list[Json]] | None = None,
    ) -> "RunStatus":
        result = cls.model_construct(**dict(status))
        result.seed, result._spec, result._history = seed, spec, history
        return result

    def plot(self) -> Any:
        """A Plotly figure of each estimate and its interval against the count."""
        return display.plot(self.to_dict() | {"spec": self._spec}, self._history)


StatusWithHistory = RunStatus  # the name in results that were pickled by earlier releases


class Sweep(Sequence[RunStatus]):
    """The statuses of a sweep, in the order of its `points`.

    A point's name is an index too. `study` is their tag on a server, and `seed` repeats them.
    """

    def __init__(self, points: Sequence[Any], statuses: Sequence[RunStatus], study: str) -> None:
        self._statuses = list(statuses)
        self.points = list(points)
        self.study = study
        self.seed = statuses[0].seed if statuses else None

    def __len__(self) -> int:
        return len(self._statuses)

    @overload
    def __getitem__(self, index: int | str) -> RunStatus: ...

    @overload
    def __getitem__(self, index: slice) -> Self: ...

    def __getitem__(self, index: int | str | slice) -> RunStatus | Self:
        if isinstance(index, slice):
            part = copy(self)
            part.points, part._statuses = self.points[index], self._statuses[index]
            return part
        if isinstance(index, str):
            return dict(zip(map(point_label, self.points), self, strict=True))[index]
        return self._statuses[index]

    def to_frame(self) -> Any:
        """A pandas data frame: a row for each point and target."""
        return display.sweep_frame(self._shown())

    def plot(self) -> Any:
        """A Plotly figure of the estimates and their intervals across the points."""
        return display.sweep_plot(self._shown())

    def __repr__(self) -> str:
        return display.sweep_text(self._shown())

    def _repr_html_(self) -> str:
        return display.sweep_html(self._shown())

    def _shown(self) -> display.Study:
        return display.Study([(p, s.to_dict()) for p, s in zip(self.points, self, strict=True)])


class Comparison(Sweep):
    """A sweep whose `points` are the scenarios but the `baseline`. Its `plot` is a forest plot.

    An estimate is a difference or a ratio, as `measure` says.
    """

    def __init__(
        self,
        points: Sequence[Any],
        statuses: Sequence[RunStatus],
        study: str,
        baseline: Any,
        measure: str,
    ) -> None:
        super().__init__(points, statuses, study)
        self.baseline, self.measure = baseline, measure

    def _shown(self) -> display.Study:
        return super()._shown()._replace(baseline=point_label(self.baseline), measure=self.measure)
