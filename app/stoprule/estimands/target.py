"""A target of the spec, resolved: what its rule is asked, and the columns that it reads."""

from dataclasses import dataclass, field

from stoprule import limits
from stoprule.estimands.base import Estimand
from stoprule.estimands.controlled import Controlled
from stoprule.estimands.layout import RowLayout
from stoprule.estimands.precision import Precision
from stoprule.estimands.weighted import Weighted
from stoprule.fields import Sampling
from stoprule.stats.chain_diagnostics import Mixing
from stoprule.stats.types import Array


@dataclass(frozen=True, slots=True)
class ResolvedTarget:
    """What to estimate, from what kind of data, and how well."""

    name: str
    columns: list[int]
    """The places in a row of the values that it reads."""
    estimand: Estimand
    sampling: Sampling
    precision: Precision
    confidence: float
    """The level to build the interval at: above the precision's if several hold jointly."""
    find_warmup: bool
    """Whether each stream's transient is still to be found. A fixed warm-up is already gone."""
    time_scale: float | None = None
    """In observations. Under a clock only a pool's target has it, from the rate of its rows."""
    layout: RowLayout = field(default_factory=RowLayout)
    mixing: Mixing | None = None
    """For a sampler's finished chains: that of the worst of its columns."""

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def steady(self) -> bool:
        return self.sampling == "steady_state"

    @property
    def weighted(self) -> Weighted | None:
        """The estimand, controls aside, if the spec's weights or its clock weigh the rows."""
        if self.layout.clock is None and self.layout.weights is None:
            return None
        estimand = self.estimand.inner if isinstance(self.estimand, Controlled) else self.estimand
        return estimand if isinstance(estimand, Weighted) else None

    @property
    def time_weighted(self) -> bool:
        return (weighted := self.weighted) is not None and weighted.by_time

    @property
    def weighed_by(self) -> int:
        """For a weighted estimand, the column that its weights come from."""
        column = self.layout.clock if self.time_weighted else self.layout.weights
        assert column is not None
        return column

    def select(self, rows: Array) -> Array:
        """This target's columns of the session's rows."""
        first, count = self.columns[0], len(self.columns)
        if count == 1 or self.columns == list(range(first, first + count)):
            return rows[:, first : first + count]
        return rows[:, self.columns]


def find_columns(
    estimand: Estimand, wanted: str | list[str] | None, columns: list[str] | None, layout: RowLayout
) -> list[int]:
    """Where in a row the estimand's values are. Raises ValueError if the spec does not say."""
    if columns is None:
        if wanted is not None or estimand.row is None:
            raise ValueError("name the values of a row in the spec's columns")
        return list(range(len(estimand.row)))
    offered = [wanted] if isinstance(wanted, str) else wanted
    offered = offered or [name for at, name in enumerate(columns) if at not in layout.auxiliary]
    for name in offered:
        if name not in columns:
            raise ValueError(f"column {name!r} is not one of the columns {columns}")
    # An expression names its own columns, and may name a control.
    chosen = estimand.choose_columns(offered if wanted or estimand.type != "function" else columns)
    if estimand.row is not None and len(chosen) != len(estimand.row):
        raise ValueError(
            f"a {estimand.type} reads [{', '.join(estimand.row)}], but is given {chosen}; "
            "say which in the column of an entry of targets"
        )
    if len(chosen) > limits.MAX_JOINT_COLUMNS:
        raise ValueError(f"a {estimand.type} reads at most {limits.MAX_JOINT_COLUMNS} columns")
    return [columns.index(name) for name in chosen]
