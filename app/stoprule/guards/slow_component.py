"""Waits while the run shows a component too slow for it to have measured."""

import math
from collections.abc import Iterator

from stoprule.guards.bounds import slow_change
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Wait
from stoprule.guards.least_run import SLOW_ADVICE, is_vouched_for
from stoprule.stats.retesting import is_due
from stoprule.stats.spectrum import SHORT_RUN, fit_spectrum

BAR = 5.0
"""Twice the log likelihood ratio that raises the alarm in a correlated run,"""
BAR_IN_SHORT_RUN = 3.0
"""in one so short that to double it costs little,"""
BAR_IF_INDEPENDENT = 14.0
"""and that of any spectrum to a flat one, in observations that were declared independent."""

_SHORT_CORNER = 12.0  # for a run that a time scale has shortened

_SLOW = "The run shows a fluctuation too slow for it to have measured yet."


def check(evidence: Evidence) -> Iterator[Finding]:
    corner = _SHORT_CORNER if is_vouched_for(evidence.target) else None
    # Finished chains cannot outlast a false alarm, so theirs allows for every parameter.
    mixing = evidence.target.mixing
    extra = 2 * math.log(mixing.parameters if mixing else len(evidence.series) or 1)
    raised = False
    for series in evidence.series if is_due(evidence.memory, "slow", evidence.n) else ():
        if fit := fit_spectrum(series, corner):
            bar = BAR_IN_SHORT_RUN if corner is None and series.n < SHORT_RUN else BAR
            excess = fit.slow - bar if series.correlated else fit.coloured - BAR_IF_INDEPENDENT
            raised |= excess > extra
    if until := evidence.alarm("slow", raised):
        yield Wait("too_correlated", _SLOW, until, bound=slow_change(evidence), advice=SLOW_ADVICE)
