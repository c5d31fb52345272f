"""Why a search may not stop yet, and why it may have to end without a solution."""

from stoprule.guards.findings import Wait

SEARCHING = Wait(
    "searching", "Probing the function for its slope and for the neighbourhood of the solution."
)
NO_SLOPE = Wait(
    "no_slope_yet", "The function looks flat so far: no slope can be told from the noise."
)
APPROACHING = Wait("approaching", "The iterate is not yet near enough to give an interval.")
NEAR_BOUND = Wait(
    "near_bound", "The interval is close to a bound, so the solution may yet prove to lie outside."
)
AT_BOUND = Wait(
    "at_bound",
    "The solution is on a bound, or too near it to tell on which side it lies. The interval still "
    "holds. Widen the bounds if the solution may lie beyond them.",
    final=True,
)
NOISELESS = (
    "No noise has been seen near the solution. The interval holds if the simulator is "
    "deterministic, but not if its seed is fixed or a rare event is yet to happen."
)

FAILURES = {
    "flat_function": "The function is flat here, in some direction at least: nothing that marks "
    "out one solution can be told from the noise. Check that the output depends on each "
    "coordinate, or try another start or wider bounds.",
    "outside_bounds": "The solution lies outside the bounds, or for a minimizer on them: the "
    "search is held at a bound and the function points beyond it. Widen the bounds.",
    "diverged": "The iterates diverge. There may be no solution in the direction that the "
    "function points; if the method was given a beta or a gain, its steps are too long.",
    "no_solution_found": "The search goes back and forth without closing in on a solution. There "
    "may be none, or the function may not be monotone (for a minimizer, convex). Try another "
    "start, or bounds around the solution.",
}
"""The message for each reason to give up."""
