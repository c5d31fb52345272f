"""What a round of a selection comes to, as a reason and a message."""

import numpy as np

from stoprule.control.decision import Decision
from stoprule.control.standings import Standings
from stoprule.guards.findings import Finding, Notice, Wait, listed
from stoprule.rules.selection.base import CONTENDING, SELECTED
from stoprule.rules.selection.problem import Problem


def first_round(received: int) -> Decision:
    """The session's decision until the first round ends."""
    if not received:
        return Decision(n_needed=0.0)
    return Decision("selecting", "The first round has not ended: send `requests`.", n_needed=0.0)


def describe_round(
    problem: Problem, standings: Standings, leader: int | None, findings: dict[str, list[Finding]]
) -> Decision:
    """The session's decision, with the leader's estimate. `findings` are by alternative."""
    names = list(problem.places)
    contending = np.flatnonzero(standings.states == CONTENDING).tolist()
    decision = Decision(met=not contending, n_needed=0.0, n_warmup=int(standings.warmups.sum()))
    decision.diagnostics["contending"] = len(contending)
    if leader is not None:
        for key, value in standings.interval(leader).items():
            setattr(decision, key, value)
    waits = []
    for name, found in findings.items():
        for finding in found:
            message = f"Alternative {name!r}: {finding.message}"
            if isinstance(finding, Notice):
                decision.warnings.setdefault(finding.code, message)
            elif standings.states[problem.places[name]] == CONTENDING:
                waits.append(Wait(finding.reason, message))

    best = "the best that is feasible" if problem.constraints else "the best"
    if leader is not None and standings.states[leader] == SELECTED:
        decision.reason = "best_selected"
        decision.message = (
            f"Alternative {names[leader]!r} is {best}, "
            f"or within {problem.objective.indifference:.6g} of it."
        )
    elif not contending:
        decision.reason = "none_feasible"
        decision.message = f"None of the {problem.k:,} alternatives meets the constraints."
    else:
        which = listed([names[place] for place in contending])
        decision.reason = "selecting"
        decision.message = f"{len(contending):,} of {problem.k:,} may still be {best}: {which}."
        if leader is not None:
            decision.message += f" The leader is {names[leader]!r}."
        elif problem.constraints:
            decision.message += " None is yet known to be feasible."
        for wait in waits[:1]:
            decision.reason = wait.reason
            decision.message += f" {wait.message}"
    return decision
