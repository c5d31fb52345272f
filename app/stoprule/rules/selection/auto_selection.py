"""`auto` for a selection: simulate until a feasible leader has cleared every rival.

The leader clears a rival when, by a bound that holds in every round, it is at most the
indifference behind. The choice is bad only if the true best is cleared by one of the k - 1 others
that is really further behind, so each bound is given α/(k - 1). The same bound, with no
indifference, eliminates a rival for good.
"""

import numpy as np

from stoprule.rules.base import Auto
from stoprule.rules.selection.base import (
    CONTENDING,
    ELIMINATED,
    INFEASIBLE,
    SELECTED,
    Counts,
    Mask,
    Outputs,
    Screening,
    SelectionRule,
)
from stoprule.rules.selection.independent_outputs import FIRST_STAGE
from stoprule.rules.selection.sample_means import LEAST_GROWTH
from stoprule.stats.types import Array, State

_MOST_GROWTH = 0.5  # of a count in one round, or a forecast from few would overshoot
_FORECAST_SHARE = 0.12  # of the way to the count that would settle a question, as things stand
_LEAST_STEP = 3  # observations; a round costs a round trip
_RIVAL_SHARE = 0.2  # of all α, for the bound of the one rival that is the true best
_FAR_BEHIND = 3  # a leader that needs this many times its count is run alone


class AutoSelection(SelectionRule[Auto]):
    method = Auto
    samplings = ("independent", "steady_state")
    assumption = (
        "With alternatives: independent replications of each with a finite variance, "
        "or one run of each that settles to a steady state."
    )
    guarantee = (
        "With alternatives: a measured chance of a choice within the indifference of the best."
    )
    source = "Stoprule's own procedure on the boundary of Robbins (1970)"
    first_stage = FIRST_STAGE

    def screen(self, outputs: Outputs, memory: State) -> Screening:
        feasible, infeasible, doubt = self._check_constraints(outputs, memory)
        states = np.where(infeasible, INFEASIBLE, CONTENDING)
        undecided, counts = ~feasible & ~infeasible, outputs.counts
        if not feasible.any():
            goals = np.where(undecided, _grown(counts, doubt), counts)
            return Screening(states, None, goals if undecided.any() else None)

        leader, gaps, margins, suspect = self._compare(outputs, feasible, memory)
        means = outputs.means(self.problem.objective.column)
        if not means.trusted[leader]:
            waiting = ~infeasible & ~means.trusted
            return Screening(states, leader, np.where(waiting, _grown(counts, np.inf), counts))
        rivals = ~infeasible & (np.arange(len(counts)) != leader)
        room = gaps + self.problem.objective.indifference
        if suspect or means.suspect:  # just too wide to clear any, so that the next round is small
            margins = np.maximum(margins, np.nextafter(room, np.inf))
        uncleared = rivals & ~(margins <= room)
        if not uncleared.any():
            states[rivals], states[leader] = ELIMINATED, SELECTED
            return Screening(states, leader, None)

        states[rivals & (margins < gaps)] = ELIMINATED
        goals = np.where(uncleared & undecided, _grown(counts, doubt), counts)
        # One that looks better, but may be infeasible, asks nothing more of the leader.
        if (compared := uncleared & (feasible | (gaps >= 0))).any():
            allocate = _allocate_paired if "leader" in memory else self._allocate_unpaired
            goals = np.maximum(goals, allocate(outputs, leader, compared, _ratio(margins, room)))
        return Screening(states, leader, goals)

    def _check_constraints(self, outputs: Outputs, memory: State) -> tuple[Mask, Mask, Array]:
        """Which are feasible, which are not, and how far each of the rest is from a verdict."""
        problem, members = self.problem, outputs.members
        infeasible, doubt = np.zeros(len(members), bool), np.zeros(len(members))
        met = np.array(memory.get("met", np.zeros((len(problem.constraints), problem.k), np.int64)))
        for known, constraint in zip(met, problem.constraints, strict=True):
            means, sign = outputs.means(constraint.column), constraint.sign
            excess = sign * means.value - constraint.bound
            worse, better = means.margin(self._alpha, sign), means.margin(self._alpha, -sign)
            margins = np.where(excess > 0, better, np.where(means.trusted, worse, np.inf))
            room = abs(excess) + constraint.indifference
            decided, open_ = margins <= room, known[members] == 0
            infeasible |= open_ & decided & (excess > 0)
            known[members[decided & (excess <= 0)]] = 1
            doubt = np.maximum(doubt, np.where(open_, _ratio(margins, room), 0))
        memory["met"] = met
        return np.asarray(met[:, members].all(axis=0)), infeasible, doubt

    def _compare(
        self, outputs: Outputs, feasible: Mask, memory: State
    ) -> tuple[int, Array, Array, bool]:
        """The leader, how far each is behind it, by how much that may be overstated, and whether
        those differences are `suspect`."""
        column, sign = self.problem.objective.column, self.problem.objective.sign
        means = outputs.means(column)
        leader = int(np.where(feasible, sign * means.value, np.inf).argmin())
        # A drift that all share, such as a machine's speed, cancels in pairs. Any may be paired.
        if not (self.problem.paired or means.correlated or "leader" in memory):
            own, theirs = self._unpaired_margins(outputs, leader)
            return leader, sign * (means.value - means.value[leader]), np.hypot(own, theirs), False

        # Means of unequal counts differ by the noise that is common, so only pairs can unseat.
        if "leader" in memory:
            leader = int(np.searchsorted(outputs.members, memory["leader"]))
        differences = outputs.differences(column, leader)
        gaps = np.where(feasible, sign * differences.value, np.inf)
        if gaps.min() < 0:
            leader = int(gaps.argmin())
            differences = outputs.differences(column, leader)
        memory["leader"] = int(outputs.members[leader])
        margins = differences.margin(self._alpha, -sign)
        return leader, sign * differences.value, margins, differences.suspect

    def _bounded_differences(self, outputs: Outputs, leader: int, memory: State) -> list[Array]:
        if "leader" in memory:
            return super()._bounded_differences(outputs, leader, memory)
        means = outputs.means(self.problem.objective.column).value
        gaps, margins = means - means[leader], np.hypot(*self._unpaired_margins(outputs, leader))
        return [gaps, gaps - margins, gaps + margins]

    def _unpaired_margins(self, outputs: Outputs, leader: int) -> tuple[float, Array]:
        """The leader is the luckiest of many, but only one of its rivals is the true best.

        Among many, the leader's margin is small, and no longer makes up for a rival's skew.
        """
        objective, alpha, k = self.problem.objective, self._alpha, self.problem.k
        means = outputs.means(objective.column)
        theirs = means.margin(alpha * max(0.5, (k - 1) * _RIVAL_SHARE), -objective.sign, among=k)
        return float(means.margin(alpha / 2, objective.sign)[leader]), theirs

    def _allocate_unpaired(
        self, outputs: Outputs, leader: int, rivals: Mask, doubt: Array
    ) -> Counts:
        """The balance of Glynn and Juneja (2004): n²/variance of the leader is its rivals' sum."""
        counts, (own, theirs) = outputs.counts, self._unpaired_margins(outputs, leader)
        goals = np.where(rivals, _grown(counts, doubt), counts)
        n = counts[leader]
        with np.errstate(over="ignore"):
            weights = np.where(theirs[rivals] < np.inf, _ratio(own, theirs[rivals]) ** 2, 0)
            balanced = np.sqrt(n * (weights * goals[rivals] ** 2.0 / counts[rivals]).sum())
        if balanced > _FAR_BEHIND * n:
            goals = np.where(rivals & (theirs == np.inf), goals, counts)
            goals[leader] = 2 * n
        elif balanced > n:
            goals[leader] = max(_grown(counts, 0.0)[leader], min(2 * n, int(balanced)))
        return goals


def _allocate_paired(outputs: Outputs, leader: int, rivals: Mask, doubt: Array) -> Counts:
    """Each of these rivals and the leader get more replications in common."""
    counts = outputs.counts
    wanted = np.where(rivals, _grown(np.minimum(counts, counts[leader]), doubt), 0)
    wanted[leader] = wanted.max()
    return np.maximum(counts, wanted)


def _ratio(margins: Array | float, room: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.where(room > 0, margins / room, np.inf)


def _grown(counts: Counts, doubt: Array | float) -> Counts:
    """The next counts, for margins that are `doubt` times too wide."""
    growth = _FORECAST_SHARE * (np.minimum(doubt, 10) ** 2 - 1)
    steps = np.ceil(counts * np.clip(growth, LEAST_GROWTH, _MOST_GROWTH)).astype(np.int64)
    grown: Counts = counts + np.maximum(steps, _LEAST_STEP)
    return grown
