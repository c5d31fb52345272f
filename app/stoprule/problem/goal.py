"""One target's question, as its rule receives it."""

from dataclasses import dataclass

from stoprule.problem.estimand import Estimand
from stoprule.problem.fields import Sampling
from stoprule.problem.precision import Precision


@dataclass(frozen=True, slots=True)
class Goal:
    """What to estimate, from what kind of data, and how well."""

    estimand: Estimand
    sampling: Sampling
    precision: Precision
    confidence: float
    """The level to build the interval at: above the precision's if several hold jointly."""
    find_warmup: bool
    """Whether each stream's transient is still to be found. A fixed warm-up is already gone."""
    width: int
    """The values in a row that this target reads."""
