"""Bracketing: probes that find the solution's neighbourhood and estimate the slope there.

After each probe it moves, changes the spacing or doubles the rows, until the probe brackets the
solution and its slope is precise. The spacing ends up as narrow as the noise allows.
"""

import numpy as np

from stoprule.rules.solving.search.domain import Domain
from stoprule.rules.solving.search.linear_model import MAX_SLOPE_ERROR, SLACK, LinearModel
from stoprule.rules.solving.search.state import BracketingState
from stoprule.stats.slope import SIGNIFICANT, AxisProfile, Mask, Slope
from stoprule.stats.types import Array

FIRST_ROWS = 8  # fewer give no usable standard error; more make each far-off probe dear
MAX_FLAT_ROWS = 1 << 18  # of one probe that shows no slope; more find fainter slopes, at that cost
_MAX_FLAT_ROWS_UNBOUNDED = 1 << 15  # fewer, since at the widest spacing any slope would be plain
_PATIENCE_WITH_SLOPE = 8  # times those rows, once a slope has shown that h is not flat
_PATIENCE_IN_ALL = 16  # times the most of one probe, spent on all, before the search is lost
_SIGN_ROWS = 128  # before the signs may carry an interval; with fewer, skewed noise fakes them
_MAX_PROBES = 200  # before the solution is bracketed; 30 doublings reach the widest spacing
_LONGER_EVERY = 3  # probes; a search that only moves would stay as noisy as it began
_WIDENING_ROWS = 64  # before a difference widens; with fewer, noise may hide that h bends
_NEAR_BOUND_ROWS = 8 * _SIGN_ROWS  # to give up at a bound that the probe reaches only roughly

_SURELY_SLOPED = SIGNIFICANT + 1  # errors of a gradient that alone widens the search or ends it
_SURELY_OUTWARD = 4 * SIGNIFICANT  # errors of h at a bound that leave room to halve the probe
_LIKELY = 2  # standard errors, where a mistake costs only another probe
_STEP_DISCOUNT = 2  # of the error of Newton's step, which need only land within the next probe

_NOISY = 0.25  # a relative error of the slope that makes it useless
_NONLINEAR = 0.3  # a cubic or quadratic term, over the slope, that makes Newton's step unsafe
_NEAR = 0.75  # spacings from the centre; a solution so near lies well within the probe
_STRIDE = 3.0  # spacings: one probe's span
_MAX_STEP = 8.0  # spacings in one Newton step; longer ones trust the line far past its probe
_OPEN_END = 2.5  # spacings, for an end that no sign shows: one past the last node
_OPEN_WIDTH = 5  # spacings; a bracket with two ends is at most 4 wide
_STRONG_CUBIC, _STRONG_CURVATURE = 0.5, 0.9  # over the slope; past these no line gives an interval
# The relative error that a single row leaves in the slope. Below the first, the probe is wider than
# it need be. Above the second, differences of an objective would be noisier than they need be.
_TOO_WIDE, _TOO_NARROW = 0.08, 0.3
_GENTLE = 1.5  # a factor in the spacing: the least worth narrowing by, and that of one widening
_FAR_TOO_WIDE, _SHARP_NARROWING = _TOO_WIDE / 16, 0.125  # three halvings at once save two probes


class Bracketing:
    """Plans the probes. It keeps `state` current."""

    def __init__(self, domain: Domain, state: BracketingState) -> None:
        self._domain, self._state = domain, state

    def restart(self, centre: Array, spacing: Array, rows: int) -> None:
        """Bracket the solution afresh, with a probe no wider than this."""
        state = self._state
        state.probes, state.total_rows, state.rows, state.groups = 0, 0, rows, {}
        self._place(centre, spacing)
        state.max_spacing = state.spacing

    def plan_next_probe(self, slope: Slope, max_rows: int) -> str | None:
        """Returns "found" if no probe is needed, or a reason to give up, or else None.

        A probe that shows no slope in `max_rows` rows shows a flat function.
        """
        state = self._state
        rows = state.rows
        state.probes += 1
        state.total_rows += rows
        noisy = _noise(slope) > _NOISY
        state.noisy = bool(noisy.any())
        if self._bracket_meets_precision(slope):
            return "found"
        if state.noisy:
            outcome = self._widen_search(slope, noisy)
        elif (descent := self._negative_curvature_step(slope)) is not None:
            outcome = self._follow_descent(slope, descent)
        else:
            outcome = self._newton_or_bisect(slope)
        if outcome is not None:
            return outcome
        if self._domain.has_diverged(state.centre):
            return "diverged"
        at_widest = (state.spacing >= self._domain.flat_spacing)[noisy].any()
        if not state.noisy:
            max_rows *= _PATIENCE_WITH_SLOPE
        if state.rows > rows >= (_MAX_FLAT_ROWS_UNBOUNDED if at_widest else max_rows):
            downhill = self._domain.minimizing and slope.level.beyond(_SURELY_SLOPED).any()
            return "diverged" if downhill and at_widest else "flat_function"
        lost = state.probes >= _MAX_PROBES or state.total_rows >= _PATIENCE_IN_ALL * max_rows
        return "no_solution_found" if lost else None

    def _bracket_meets_precision(self, slope: Slope) -> bool:
        """Whether the signs alone hold a scalar solution to the precision, whatever the slope."""
        domain, state, profile = self._domain, self._state, slope.profile
        if len(slope.unit) > 1 or state.rows < _SIGN_ROWS:
            return False
        if domain.minimizing and slope.rise[0, 0] <= 0:
            return False
        ends = state.centre + state.spacing * np.concatenate([profile.low, profile.high])
        return bool(ends[1] - ends[0] <= 2 * domain.tolerance(abs(ends).min(keepdims=True)))

    def _touches_bounds(self) -> tuple[Mask, Mask]:
        """The axes on which the probe touches its lower bound, and its upper one."""
        domain, state = self._domain, self._state
        reach = SLACK * domain.stencil.probe_reach * state.spacing
        return state.centre - reach <= domain.lower, state.centre + reach >= domain.upper

    def _widen_search(self, slope: Slope, noisy: Mask) -> str | None:
        """With no usable slope: look wider or longer, and for a minimum walk downhill."""
        domain, state = self._domain, self._state
        profile = slope.raw_profile(rising=domain.minimizing)
        move = _STRIDE * profile.side * domain.minimizing
        if slope.level.beyond(_SURELY_SLOPED).any() and not self._blocked(move).any():
            state.max_spacing = domain.max_spacing
        nonlinear, (low, high) = self._nonlinear(profile), self._bracket(profile)
        bracketed = high - low < 2 * domain.stencil.probe_reach
        bracketed |= profile.high - profile.low < _OPEN_WIDTH
        bracketed &= nonlinear | (len(move) == 1)
        widen = noisy & ~bracketed & (state.spacing < state.max_spacing)
        move, scale = self._bisect(profile, nonlinear, move, np.where(widen, 2.0, 1.0))
        longer = not (scale != 1).any() or state.probes % _LONGER_EVERY == 0
        return self._move(profile, move, scale, longer=longer)

    def _negative_curvature_step(self, slope: Slope) -> Array | None:
        """Where an objective curves down, Newton's step with those directions turned downhill."""
        if not self._domain.minimizing:
            return None
        spacing = self._state.spacing / self._state.spacing.max()
        size = slope.unit.max()
        hessian = spacing[:, None] * (slope.rise / size)
        eigenvalues, directions = np.linalg.eigh(hessian + hessian.T)
        if eigenvalues[0] > 0:
            return None
        gradient = directions.T @ (spacing * slope.level.value * (slope.unit / size))
        lengths = np.minimum(2 * abs(gradient) / np.maximum(abs(eigenvalues), 1e-300), _MAX_STEP)
        lengths = np.where(eigenvalues > 0, lengths, np.maximum(lengths, _STRIDE))
        descent: Array = directions @ np.where(gradient > 0, -lengths, lengths)
        return descent

    def _follow_descent(self, slope: Slope, descent: Array) -> str | None:
        profile = slope.raw_profile(rising=True)
        scale = np.where(abs(descent) >= _STRIDE / 2, 2.0, 1.0)
        scale[self._blocked(descent)] = 0.5
        move, scale = self._bisect(profile, self._nonlinear(profile), descent, scale)
        return self._move(profile, move, scale, longer=self._state.probes % _LONGER_EVERY == 0)

    def _newton_or_bisect(self, slope: Slope) -> str | None:
        """With a usable slope: Newton's step where h is linear, and bisection where it is not."""
        domain, state, profile = self._domain, self._state, slope.profile
        nonlinear, step = self._nonlinear(profile), slope.step.value
        middle = (np.maximum(profile.low, -_OPEN_END) + np.minimum(profile.high, _OPEN_END)) / 2
        move = step / max(1.0, float(abs(step[~nonlinear]).max(initial=0)) / _MAX_STEP)
        move = np.where(nonlinear, np.where(profile.side, _STRIDE * profile.side, middle), move)
        scale = np.where(abs(move) >= _STRIDE, 2.0, 1.0)
        # A kink is as nonlinear at every spacing, so bisect one only while that costs no more rows.
        worth = profile.departs(profile.cubic, _STRONG_CUBIC)
        worth |= profile.departs(profile.curvature, _STRONG_CURVATURE)
        worth |= profile.cubic.error < MAX_SLOPE_ERROR / 2
        move, scale = self._bisect(profile, nonlinear & worth, move, scale)
        far = np.where(nonlinear, abs(move), slope.step.beyond(_LIKELY)) > _NEAR
        if (scale < 1).any() or (far & ~self._blocked(move)).any() or self._outward(profile).any():
            return self._move(profile, move, scale, longer=bool((nonlinear & (scale == 1)).any()))

        error = _noise(slope) * np.sqrt(state.rows)
        too_wide = (error < _TOO_WIDE) & (
            state.spacing > _GENTLE * domain.min_spacing(state.centre)
        )
        too_narrow = (error > _TOO_NARROW) & (state.spacing < state.max_spacing)
        too_narrow &= ~self._nonlinear(profile, _LIKELY)
        too_narrow &= domain.differenced and state.rows >= _WIDENING_ROWS
        if too_wide.any() or too_narrow.any():
            scale = np.where(too_narrow, _GENTLE, 1.0)
            scale = np.where(
                too_wide, np.where(error < _FAR_TOO_WIDE, _SHARP_NARROWING, 0.5), scale
            )
            return self._move(profile, move, scale, longer=False)
        stay = np.ones_like(move)
        if slope.worst_error.max() > MAX_SLOPE_ERROR:
            return self._move(profile, 0 * move, stay, longer=True)
        settled = state.rows >= _SIGN_ROWS or not self._model(slope).poor_fit.any()
        if settled and np.isfinite(self._bracket(profile)).all():
            return "found"
        return self._move(profile, move, stay, longer=True)

    def _model(self, slope: Slope) -> LinearModel:
        return LinearModel.of(slope, self._state.centre, self._state.spacing, self._domain.stencil)

    def _nonlinear(self, profile: AxisProfile, errors: float = SIGNIFICANT) -> Mask:
        cubic = profile.departs(profile.cubic, _NONLINEAR, errors)
        return cubic | profile.departs(profile.curvature, _NONLINEAR, errors)

    def _bracket(self, profile: AxisProfile) -> tuple[Array, Array]:
        """In spacings, what the signs and the bounds leave for the solution."""
        reach, (at_lower, at_upper) = self._domain.stencil.probe_reach, self._touches_bounds()
        low = np.where(at_lower, np.maximum(profile.low, -reach), profile.low)
        return low, np.where(at_upper, np.minimum(profile.high, reach), profile.high)

    def _bisect(
        self, profile: AxisProfile, chosen: Mask, move: Array, scale: Array
    ) -> tuple[Array, Array]:
        """On the chosen axes, narrow the probe to the bracket, if that is not yet narrow enough."""
        if not chosen.any():
            return move, scale
        domain, centre, spacing = self._domain, self._state.centre, self._state.spacing
        low, high = self._bracket(profile)
        share = (high - low) / (2 * domain.stencil.probe_reach)
        needed = (high - low) / 2 * spacing > domain.tolerance(centre)
        chosen = chosen & (share < 1) & needed & (spacing > domain.min_spacing(centre))
        return np.where(chosen, (low + high) / 2, move), np.where(chosen, share.clip(0.5), scale)

    def _blocked(self, move: Array) -> Mask:
        """The axes on which a bound stands in the way of this move."""
        at_lower, at_upper = self._touches_bounds()
        return (at_lower & (move < 0)) | (at_upper & (move > 0))

    def _outward(self, profile: AxisProfile) -> Mask:
        """The axes on which h clearly points past the bound that the probe touches."""
        return self._blocked(profile.side) & (profile.edge > SIGNIFICANT)

    def _move(self, profile: AxisProfile, move: Array, scale: Array, *, longer: bool) -> str | None:
        domain, state = self._domain, self._state
        centre, spacing = state.centre, state.spacing
        blocked = self._blocked(move)
        outward = blocked & self._outward(profile)
        outcome = None
        if outward.any() and (abs(move[~blocked]) <= 2 * _NEAR).all():
            # The sign of h at a bound settles it. A difference reaches only near the bound, and a
            # nonlinear h misleads about the other coordinates, so those first get a closer look.
            plain = not domain.differenced and (
                len(move) == 1 or not self._nonlinear(profile).any()
            )
            closest = plain or (spacing <= domain.min_spacing(centre))[outward].all()
            longer = bool(closest or (profile.edge[outward] < _SURELY_OUTWARD).any())
            scale = np.where(outward & (not longer), 0.5, 1.0)
            if longer and state.rows >= (_SIGN_ROWS if closest else _NEAR_BOUND_ROWS):
                outcome = "outside_bounds"
        self._place(centre + move * spacing, spacing * scale)
        max_spacing = np.maximum(state.max_spacing, state.spacing)
        state.max_spacing = np.where(scale < 1, state.spacing, max_spacing)
        if (state.centre == centre).all() and (state.spacing == spacing).all():
            longer = True
        else:
            state.groups = {}
        if longer:
            state.rows *= 2
        return outcome

    def _place(self, centre: Array, spacing: Array) -> None:
        domain = self._domain
        centre = domain.project(centre)
        least = np.minimum(domain.min_spacing(centre), self._state.spacing)
        spacing = np.clip(spacing, least, domain.max_spacing)
        self._state.spacing = spacing
        self._state.centre = domain.project(centre, domain.stencil.probe_reach * spacing)


def _noise(slope: Slope) -> Array:
    return np.maximum(slope.error, slope.step.error / _STEP_DISCOUNT)
