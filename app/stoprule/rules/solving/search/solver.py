"""The loop that every method runs: bracket the solution, step, and at times bracket it again."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from stoprule import limits
from stoprule.guards import lists
from stoprule.guards.findings import Wait
from stoprule.rules.estimate import Estimate
from stoprule.rules.solving.search import probe_schedule, waits
from stoprule.rules.solving.search.bracketing import FIRST_ROWS, MAX_FLAT_ROWS, Bracketing
from stoprule.rules.solving.search.domain import Domain
from stoprule.rules.solving.search.iterate_averaging import average_steps
from stoprule.rules.solving.search.linear_model import LinearModel
from stoprule.rules.solving.search.recursion import Recursion
from stoprule.rules.solving.search.solution_estimate import assumption, solution_estimate
from stoprule.rules.solving.search.state import BracketingState, SolverState, Steps, StepSampleSize
from stoprule.stats.running_sums import GroupMeans, SequentialMoments, allow_for_rare_events
from stoprule.stats.short_samples import LONGEST, residuals_of
from stoprule.stats.slope import Slope
from stoprule.stats.types import Array, State

_MAX_OVERSHOOTS = 24  # a gain that falls as 1/n has had time to become stable
_FIRST_ROWS, _FIRST_COLUMNS = 256, 4  # of an iteration, so that the state stays small
_LARGEST_READING = 4 * limits.MAX_MAGNITUDE  # room for differences of the largest outputs
_FLAT_AFTER_STEPS = 4  # times the steps' rows, since a late probe is narrow and needs as many
_OUTSIDE = 2.5  # half-widths past a bound; well over 1, as every step is another test
_STEP_SHARE = 16  # a step has at least this part of the averaged rows, or requests would be many
_AIM = 1.03  # times the rows that the precision should need, so that one step most often suffices
_FARTHEST_AIM, _FARTHEST_RATIO = 1e3, 1e9  # ratios of errors, bounded since they are squared


@dataclass(frozen=True, slots=True)
class NextPoints:
    """Where a search wants samples, and how many values make one row of them."""

    iteration: int
    points: Array
    replications: int
    width: int


class Solver:
    """Runs a recursion over a domain. It holds no data: each method takes a session's state."""

    def __init__(self, domain: Domain, recursion: Recursion[Any]) -> None:
        self._domain, self._recursion = domain, recursion

    @property
    def max_points(self) -> int:
        """The points of a probe, which has more than a step."""
        return len(self._domain.stencil.probe_offsets)

    def load(self, stored: State | None) -> SolverState:
        """The state that was stored, or with None that of a search which has had no data."""
        domain, spacing = self._domain, self._domain.first_spacing
        state_type: type[SolverState] = self._recursion.state_type
        if stored is not None:
            return state_type.load(stored)
        centre = domain.project(domain.origin, domain.stencil.probe_reach * spacing)
        return state_type(
            bracketing=BracketingState(
                centre=centre, spacing=spacing, max_spacing=domain.max_spacing, rows=FIRST_ROWS
            ),
            event_size=np.zeros(domain.stencil.outputs),
            point=domain.origin,
            spacing=spacing,
            least_rows=FIRST_ROWS,
        )

    def next_points(self, state: SolverState) -> NextPoints:
        """What the current iteration needs."""
        stencil, probe = self._domain.stencil, state.bracketing
        if state.size is None or state.model is None:
            points = probe.centre + stencil.probe_offsets * probe.spacing
            rows = probe.rows - GroupMeans(probe.groups).count
        else:
            points = state.point + stencil.step_offsets * state.spacing
            rows = _rows_to_come(state, state.model, state.size)
        width = len(points) * stencil.outputs
        return NextPoints(state.iteration, self._domain.project(points), rows, width)

    def feed(self, state: SolverState, rows: Array) -> int | None:
        """Take rows of the current iteration. If they end it, return how many it took."""
        with np.errstate(all="ignore"):
            if state.size is None or state.model is None:
                taken = self._feed_probe(state, rows)
            else:
                taken = self._feed_step(state, state.model, state.size, rows)
        if taken is not None:
            state.iteration += 1
        return taken

    def estimate(self, state: SolverState) -> Estimate:
        """The solution and its interval, from all the steps' rows so far."""
        average = None
        if state.size is not None:
            estimate = Estimate(state.point, wait=waits.APPROACHING)
        else:
            wait = waits.NO_SLOPE if state.bracketing.noisy else waits.SEARCHING
            estimate = Estimate(state.bracketing.centre, wait=wait)
        if state.failure is not None:
            estimate.wait = Wait(state.failure, waits.FAILURES[state.failure], final=True)
        elif (model := state.model) is not None:
            average, sample = state.average, SequentialMoments(state.sample, model.unit)
            with np.errstate(all="ignore"):
                if sample.count >= FIRST_ROWS:
                    average = average_steps(
                        _steps_with(state, sample), model, self._domain, state.correlation
                    )
                if average is not None:
                    interval = self._recursion.interval(state, model, average)
                    estimate = solution_estimate(self._domain, model, average, *interval)
                self._recursion.annotate(estimate, model, average)
        estimate.assumes = assumption(self._domain, average)
        estimate.warnings |= state.warnings
        estimate.diagnostics["iterations"] = state.iteration
        return estimate

    def _feed_probe(self, state: SolverState, rows: Array) -> int | None:
        domain, stencil, probe = self._domain, self._domain.stencil, state.bracketing
        groups = GroupMeans(probe.groups)
        rows = rows[: probe.rows - groups.count]
        groups.add(rows)
        _examine(state, rows, ended=groups.count >= probe.rows)
        if groups.count < probe.rows:
            return None
        means, state.event_size = allow_for_rare_events(
            groups.means(), groups.count, state.event_size
        )
        readings = stencil.read_probe(means, probe.spacing)
        if not (abs(readings) <= _LARGEST_READING).all():
            state.failure, probe.groups = "diverged", {}
            return len(rows)
        rounding = stencil.rounding(means, probe.spacing)
        slope = Slope(readings, rounding, stencil.step_reach, domain.sign_threshold)
        max_rows = max(MAX_FLAT_ROWS, _FLAT_AFTER_STEPS * state.rows)
        outcome = Bracketing(domain, probe).plan_next_probe(slope, max_rows)
        if outcome == "found":
            self._begin_steps(state, slope)
        else:
            state.failure = outcome
        return len(rows)

    def _begin_steps(self, state: SolverState, slope: Slope) -> None:
        """Fit the model to the probe that bracketed the solution, and plan the first step."""
        domain, probe, point = self._domain, state.bracketing, state.point
        model = LinearModel.of(slope, probe.centre, probe.spacing, domain.stencil)
        state.model, probe.groups = model, {}
        probe_schedule.schedule_steps(domain, slope, model, state)
        state.average = average_steps(state.steps, model, domain, state.correlation)
        if not self._recursion.has_fixed_gain:
            newton = model.centre + model.spacing * np.clip(slope.step.value, model.low, model.high)
            point = newton if state.average is None else state.average.estimate
        self._plan_step(state, model, point)
        if not self._recursion.is_stable(model):
            state.failure = "diverged"

    def _feed_step(
        self, state: SolverState, model: LinearModel, size: StepSampleSize, rows: Array
    ) -> int | None:
        domain, sample = self._domain, SequentialMoments(state.sample, model.unit)
        readings = domain.stencil.read_step(rows, state.spacing)
        readings = readings.clip(-_LARGEST_READING, _LARGEST_READING)
        taken = sample.add_until(readings, size.least, size.most, size.error)
        _examine(state, rows[:taken], ended=taken is not None)
        if taken is None:
            return None
        state.steps = steps = _steps_with(state, sample)
        state.rows, state.sd, state.sample = state.rows + sample.count, sample.sd, {}
        state.average = average = average_steps(steps, model, domain, state.correlation)
        point = self._recursion.next_iterate(state, model, steps)
        if self._diverges(state, model, point):
            state.failure = "diverged"
            return taken
        self._plan_step(state, model, point)
        if average is not None and average.rows >= average.rows_needed:
            beyond = abs(average.estimate - domain.project(average.estimate))
            if (beyond > _OUTSIDE * average.half_widths).any():
                state.failure = "outside_bounds"
        if probe := probe_schedule.next_probe(domain, model, state):
            Bracketing(domain, state.bracketing).restart(*probe)
            state.size = None
        return taken

    def _diverges(self, state: SolverState, model: LinearModel, point: Array) -> bool:
        """Whether the iterate has run away, or has too often overshot without getting nearer."""
        domain = self._domain
        if not self._recursion.has_fixed_gain:
            return not np.isfinite(point).all()
        before, after = (
            float(abs((domain.project(iterate) - model.centre) / model.spacing).max())
            for iterate in (state.point, point)
        )
        state.overshoots += after >= before > 2 * domain.stencil.probe_reach
        return domain.has_diverged(point) or state.overshoots > _MAX_OVERSHOOTS

    def _plan_step(self, state: SolverState, model: LinearModel, point: Array) -> None:
        domain, stencil, average = self._domain, self._domain.stencil, state.average
        if not self._recursion.has_fixed_gain:
            point = model.nearest(point, stencil.probe_reach)
        state.point = domain.project(point, stencil.step_reach * state.spacing)
        least = max(state.least_rows, average.rows // _STEP_SHARE if average else 0)
        size = self._recursion.sample_size(state, least)
        most = size.most
        if average is not None and (tolerance := domain.tolerance(average.estimate)):
            # No step runs far past the point at which the precision should be met.
            _, half_widths = self._recursion.interval(state, model, average)
            ratio = min(_FARTHEST_AIM, float(half_widths.max()) / tolerance)
            wanted = max(_AIM * ratio**2 * average.rows, average.rows_needed) - average.rows
            if wanted > 0:
                most = min(most, int(max(least, wanted)))
        state.size = StepSampleSize(min(size.least, most), most, size.error)


def _examine(state: SolverState, rows: Array, *, ended: bool) -> None:
    """Keep an iteration's first rows, and at its end show the latest of those to the guards."""
    held = [] if state.first_rows is None else [state.first_rows]
    state.first_rows = np.concatenate([*held, rows[:_FIRST_ROWS, :_FIRST_COLUMNS]])[:_FIRST_ROWS]
    if not ended:
        return
    residuals = np.concatenate([state.residuals, residuals_of(state.first_rows.T)])
    state.residuals, state.first_rows = residuals[-LONGEST:], None
    state.warnings = {each.code: each.message for each in lists.of_short_samples(state.residuals)}
    state.correlation = 0.0
    if state.warnings.pop("correlated_observations", None):
        state.correlation = float(state.residuals[:, 1].mean())
        state.warnings["correlated"] = (
            f"Successive rows have a correlation of {state.correlation:.2f}, but each should be "
            "an independent replication. The interval is widened, perhaps not by enough."
        )


def _steps_with(state: SolverState, sample: SequentialMoments) -> Steps:
    """The steps that have ended, and then the current one."""
    columns = {"point": state.point, "spacing": state.spacing, **sample.moments()}
    step = Steps(**{name: value[None] for name, value in columns.items()})
    return state.steps.followed_by(step) if state.steps else step


def _rows_to_come(state: SolverState, model: LinearModel, size: StepSampleSize) -> int:
    sample = SequentialMoments(state.sample, model.unit)
    with np.errstate(all="ignore"):
        sd = sample.sd if sample.count >= size.least else state.sd
    ratio = min(_FARTHEST_RATIO, sd / size.error) if size.error else _FARTHEST_RATIO
    return max(min(max(ceil(ratio**2), size.least), size.most) - sample.count, 1)
