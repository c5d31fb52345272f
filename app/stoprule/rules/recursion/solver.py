"""The loop that every recursion runs: a survey, then steps, with a new survey now and then."""

import math
from abc import abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, TypeVar

import numpy as np

from stoprule import limits
from stoprule.problem.assessment import Assessment, Hold, too_few
from stoprule.problem.fields import Positive, Sampling
from stoprule.problem.goal import Goal
from stoprule.problem.solutions import Minimizer
from stoprule.rules.base import Method, Recursion, Request
from stoprule.rules.recursion import holds, survey
from stoprule.rules.recursion.pooling import (
    BIAS_PER_BEND,
    BIAS_POWER,
    KEPT_STEPS,
    Model,
    Pooled,
    pool,
)
from stoprule.rules.recursion.survey import Survey
from stoprule.rules.recursion.terrain import Terrain
from stoprule.stats.slope import Slope
from stoprule.stats.tally import GROUPS, Groups, Sample
from stoprule.stats.types import Array, State

SPACING_DECAY = 0.2
"""The spacing falls at least as n to the minus this: faster than the 1/6 that leaves a bias."""

_SURVEY_GROWTH = 3  # in the steps' rows, from one survey to the next
_MOST_SETBACKS = 24


class Probing(Method):
    """The parameter that every recursion has."""

    spacing: Positive | None = None
    """The first and largest gap between neighbouring points of a probe or a difference. By default
    it is fitted to the noise."""


P = TypeVar("P", bound=Probing)


@dataclass(frozen=True, slots=True)
class Size:
    """A step takes from `least` to `most` rows, and ends once its standard error is below `error`."""

    least: int
    most: int
    error: float = 0.0


class Solver(Recursion[P]):
    """A recursion on the zero of h, which is a simulator's mean output or an objective's gradient.

    Subclasses say how many rows a step takes and where it leads.
    """

    samplings: ClassVar[tuple[Sampling, ...]] = ("steady_state", "independent")
    observes: ClassVar[str] = "gradient"
    """What a minimizer's simulator returns unless the estimand says."""

    def __init__(self, parameters: P, goal: Goal) -> None:
        super().__init__(parameters, goal)
        estimand = goal.estimand
        values = isinstance(estimand, Minimizer) and (estimand.observes or self.observes) == "value"
        self.terrain = Terrain(goal, differenced=values, spacing=parameters.spacing)

    @property
    @abstractmethod
    def has_own_gain(self) -> bool:
        """Whether the user set the step length, so that the steps begin at `start`."""

    @abstractmethod
    def size(self, memory: State, least: int) -> Size:
        """The next step's size, given the fewest rows that keep it within the probe's span."""

    @abstractmethod
    def advance(self, memory: State, model: Model, pooled: Pooled | None) -> Array:
        """The iterate that follows the last of memory's steps."""

    def is_stable(self, model: Model) -> bool:
        """Whether the steps contract at this slope."""
        return True

    def interval(self, memory: State, model: Model, pooled: Pooled) -> tuple[Array, Array]:
        """The estimate and each coordinate's half-width."""
        return pooled.estimate, pooled.half_widths

    def annotate(self, assessment: Assessment, model: Model, pooled: Pooled | None) -> None:
        """Add the method's own diagnostics and warnings."""

    def start(self) -> State:
        return {
            "iteration": 0,
            "ending": None,
            "survey": survey.begin(self.terrain),
            "model": None,
            "point": self.terrain.origin,
            "spacing": self.terrain.first_spacing,
            "size": None,  # of the step in hand; None during a survey
            "sample": {},
            "spread": 0.0,
            "steps": [],
            "rows": 0,  # of all steps
            "least": survey.FIRST_ROWS,
            "survey_at": 0,
            "setbacks": 0,
        }

    def request(self, memory: State) -> Request:
        stencil, place = self.terrain.stencil, memory["survey"]
        if memory["size"] is None:
            points = place["centre"] + stencil.probe_offsets * place["spacing"]
            rows = place["rows"] - Groups(place["groups"]).count
        else:
            points = memory["point"] + stencil.step_offsets * memory["spacing"]
            rows = self._rows_to_come(memory)
        width = len(points) * stencil.outputs
        return Request(memory["iteration"], self.terrain.inside(points), rows, width)

    def feed(self, memory: State, rows: Array) -> int | None:
        memory["ending"] = None
        with np.errstate(all="ignore"):
            taken = (self._probe if memory["size"] is None else self._step)(memory, rows)
        if taken is not None:
            memory["iteration"] += 1
        return taken

    def assess(self, memory: State) -> Assessment:
        stepping = memory["size"] is not None
        point = memory["point"] if stepping else memory["survey"]["centre"]
        assessment = Assessment(estimate=point, diagnostics={"iterations": memory["iteration"]})
        if memory["ending"] is not None:
            assessment.hold = Hold(memory["ending"], holds.ENDINGS[memory["ending"]], final=True)
            return assessment
        searching = holds.NO_SLOPE if memory["survey"]["blurred"] else holds.SEARCHING
        assessment.hold = holds.APPROACHING if stepping else searching
        if memory["model"] is not None:
            with np.errstate(all="ignore"):
                model = Model(**memory["model"])
                pooled = pool(memory["steps"] + self._step_so_far(memory), model, self.terrain)
                if pooled is not None:
                    self._describe(assessment, memory, model, pooled)
                self.annotate(assessment, model, pooled)
        return assessment

    def _describe(
        self, assessment: Assessment, memory: State, model: Model, pooled: Pooled
    ) -> None:
        terrain = self.terrain
        centre, half_widths = self.interval(memory, model, pooled)
        estimate = assessment.estimate = terrain.inside(centre)
        lower = np.minimum(centre - half_widths, estimate)
        upper = np.maximum(centre + half_widths, estimate)
        assessment.ends = lower, upper
        assessment.half_width = float(np.maximum(upper - estimate, estimate - lower).max())
        assessment.rate = 0.5 - SPACING_DECAY * terrain.differenced
        assessment.diagnostics["effective_n"] = pooled.rows
        assessment.hold = None
        if pooled.quiet:
            assessment.warnings["no_variation"] = (
                "No noise has been seen. The interval holds if the simulator is deterministic, but "
                "not if a rare event is yet to happen."
            )
        if (lower < terrain.lower).any() or (upper > terrain.upper).any():
            assessment.warnings["near_bound"] = "The solution may lie on a bound or just beyond it."
            tolerance = terrain.tolerance(estimate)
            missed = (terrain.inside(centre) != centre) & (abs(centre - estimate) > half_widths)
            if tolerance / 2 < assessment.half_width <= tolerance or missed.any():
                assessment.hold = holds.NEAR_BOUND
        if pooled.rows < pooled.rows_needed:
            assessment.hold = too_few(pooled.rows, pooled.rows_needed)

    def _probe(self, memory: State, rows: Array) -> int | None:
        stencil, place = self.terrain.stencil, memory["survey"]
        groups = Groups(place["groups"])
        rows = rows[: place["rows"] - groups.count]
        groups.add(rows)
        if groups.count < place["rows"]:
            return None
        means = groups.means()
        readings = stencil.read_probe(means, place["spacing"])
        if not (abs(readings) <= 4 * limits.MAX_MAGNITUDE).all():
            memory["ending"], place["groups"] = "diverged", {}
            return len(rows)
        slope = Slope(readings, stencil.rounding(means, place["spacing"]))
        surveyor = Survey(self.terrain, place)
        outcome = surveyor.review(slope, max(survey.PATIENCE, 4 * memory["rows"]))
        if outcome == "found":
            self._adopt(memory, slope, Model.of(slope, surveyor, place, self.terrain))
        else:
            memory["ending"] = outcome
        return len(rows)

    def _adopt(self, memory: State, slope: Slope, model: Model) -> None:
        """End a survey, and set up the steps that follow it."""
        terrain, stencil, probed = self.terrain, self.terrain.stencil, memory["survey"]["rows"]
        memory["model"] = {field.name: getattr(model, field.name) for field in fields(Model)}
        memory["survey"]["groups"] = {}
        cost = probed * len(stencil.probe_offsets) // len(stencil.step_offsets)
        memory["survey_at"] = max(_SURVEY_GROWTH * memory["rows"], 4 * min(cost, 4 * probed))
        noise = slope.noise * math.sqrt(probed)
        memory["least"] = max(survey.FIRST_ROWS, min(math.ceil(noise.max() ** 2 * 16), probed))
        memory["spacing"] = model.spacing
        if terrain.differenced:
            # Narrow each difference until its bias is a third of the noise at the next survey.
            error = noise[:, None] / math.sqrt(memory["survey_at"]) + 1e-300
            excess = (3 * BIAS_PER_BEND * slope.bends.beyond(1.5) / error).max(axis=0)
            memory["spacing"] = model.spacing / np.clip(excess ** (1 / (1 + BIAS_POWER)), 1, 3)
        pooled = pool(memory["steps"], model, terrain)
        point = memory["point"]
        if not self.has_own_gain:
            offset = np.clip(slope.step.value, model.low, model.high)
            point = model.centre + model.spacing * offset if pooled is None else pooled.estimate
        self._plan_step(memory, model, pooled, point)
        if not self.is_stable(model):
            memory["ending"] = "diverged"

    def _step(self, memory: State, rows: Array) -> int | None:
        terrain, model = self.terrain, Model(**memory["model"])
        sample = Sample(memory["sample"], model.unit)
        readings = np.nan_to_num(terrain.stencil.read_step(rows, memory["spacing"]))
        taken = sample.add_until(readings, **memory["size"])
        if taken is None:
            return None
        memory["steps"] = (memory["steps"] + self._step_so_far(memory))[-KEPT_STEPS:]
        memory.update(rows=memory["rows"] + sample.count, spread=sample.spread, sample={})
        pooled = pool(memory["steps"], model, terrain)
        point = self.advance(memory, model, pooled)
        if self._diverges(memory, model, point):
            memory["ending"] = "diverged"
            return taken
        self._plan_step(memory, model, pooled, point)
        if pooled is not None and pooled.rows >= pooled.rows_needed:
            beyond = abs(pooled.estimate - terrain.inside(pooled.estimate))
            if (beyond > 2.5 * pooled.half_widths).any():
                memory["ending"] = "outside_bounds"
        self._consider_survey(memory, model, pooled)
        return taken

    def _diverges(self, memory: State, model: Model, point: Array) -> bool:
        """Whether the iterate has run away, or has too often leapt without getting nearer."""
        terrain = self.terrain
        if not self.has_own_gain:
            return not np.isfinite(point).all()
        before, after = (
            float(abs((terrain.inside(place) - model.centre) / model.spacing).max())
            for place in (memory["point"], point)
        )
        memory["setbacks"] += after >= before > 2 * terrain.stencil.probe_reach
        return terrain.has_escaped(point) or memory["setbacks"] > _MOST_SETBACKS

    def _plan_step(self, memory: State, model: Model, pooled: Pooled | None, point: Array) -> None:
        terrain, stencil = self.terrain, self.terrain.stencil
        if not self.has_own_gain:
            span = stencil.probe_reach * model.spacing
            point = np.clip(point, model.centre - span, model.centre + span)
        memory["point"] = terrain.inside(point, stencil.step_reach * memory["spacing"])
        least = max(memory["least"], memory["rows"] // 64)
        size = self.size(memory, least)
        most = size.most
        if pooled is not None and (tolerance := terrain.tolerance(pooled.estimate)):
            # No step runs far past the point at which the precision should be met.
            ratio = min(float(self.interval(memory, model, pooled)[1].max()) / tolerance, 1e3)
            wanted = max(1.03 * ratio**2 * pooled.rows, pooled.rows_needed) - pooled.rows
            most = min(most, int(max(least, memory["rows"] // 16, wanted)))
        memory["size"] = {"least": min(size.least, most), "most": most, "error": size.error}

    def _consider_survey(self, memory: State, model: Model, pooled: Pooled | None) -> None:
        """Survey again as the run grows, or as soon as the last probe limits the interval."""
        terrain, probed = self.terrain, memory["survey"]["rows"]
        spacing, centre = memory["spacing"], memory["point"]
        limited = False
        if pooled is not None:
            centre = pooled.estimate
            tolerance = terrain.tolerance(centre)
            coarse = (pooled.bracketed > 0) & (pooled.half_widths > (tolerance / 2 or math.inf))
            coarse &= spacing > terrain.finest(centre)
            spacing = np.where(coarse, spacing / 2, spacing)
            strayed = not model.spans(terrain.inside(centre), terrain.stencil.probe_reach)
            limited = strayed or coarse.any()
        if memory["rows"] >= memory["survey_at"]:
            crooked = np.maximum(abs(model.taper), model.bend) > 0.15
            decay = np.where(crooked, 0.6, _SURVEY_GROWTH**-SPACING_DECAY)
            spacing = np.minimum(spacing, decay * model.spacing)
            # A difference's bias has to be measured about as well as the solution itself.
            probed = memory["rows"] // 4 if terrain.differenced else 2 * probed
            probed = GROUPS * math.ceil(min(probed, memory["rows"] // 4) / GROUPS)
        elif not limited:
            return
        Survey(terrain, memory["survey"]).resume(centre, spacing, probed)
        memory["size"] = None

    def _step_so_far(self, memory: State) -> list[State]:
        sample = Sample(memory["sample"], memory["model"]["unit"])
        if sample.count < survey.FIRST_ROWS:
            return []
        mean, factor, skew = sample.moments()
        place = {key: memory[key] for key in ("point", "spacing")}
        return [place | {"count": sample.count, "mean": mean, "factor": factor, "skew": skew}]

    def _rows_to_come(self, memory: State) -> int:
        size, sample = Size(**memory["size"]), Sample(memory["sample"], memory["model"]["unit"])
        with np.errstate(all="ignore"):
            spread = sample.spread if sample.count >= size.least else memory["spread"]
        ratio = min(spread / size.error, 1e9) if size.error else 1e9
        return max(min(max(math.ceil(ratio**2), size.least), size.most) - sample.count, 1)


def slope_of(model: Model) -> float:
    """The slope of a scalar h."""
    return float(1 / (model.inverse[0, 0] * model.spacing[0]))
