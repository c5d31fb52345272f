"""Waits while the run looks as if it has long memory, under which no σ² exists."""

import math
from collections.abc import Iterator

from stoprule.guards.bounds import slow_change
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Notice, Wait
from stoprule.guards.least_run import is_vouched_for
from stoprule.stats.retesting import is_due
from stoprule.stats.series import Series
from stoprule.stats.spectrum import fit_spectrum

BAR = 6.0
"""Twice the log likelihood ratio of a power law to short memory that raises the alarm."""
BAR_IF_SELF_SIMILAR = -1.0
"""The same in a short run, if the variance falls by that power from single observations on."""
BAR_TO_KEEP = -2.0
"""And to keep it up then. A run with long memory gives no more evidence of it as it grows."""

_SHORT_RUN = 12_000  # later, a slow component that is being measured looks self-similar too
_LEAST_HURST = 0.64  # the fit's steps are 0.05, and a weaker memory cannot be told from none
_SLOW_LEAD = 6.0  # by which a slow component, with more to fit, may be the likelier
_HURST_GAP = 0.1  # between the spectrum's exponent and the variances', if they are to agree
_LEAST_CELLS = 192  # for the longest of the spectrum's fits

_MESSAGE = (
    "The correlation dies away so slowly that this looks like long memory, and then the usual "
    "interval from one run is too narrow."
)
_ADVICE = "If it lasts, send the means of separate runs as independent observations."


def check(evidence: Evidence) -> Iterator[Finding]:
    raised = False
    if not is_vouched_for(evidence.target) and is_due(evidence.memory, "long memory", evidence.n):
        standing = evidence.alarm("long memory", raised=False) is not None
        low = BAR_TO_KEEP if standing else BAR_IF_SELF_SIMILAR if evidence.n < _SHORT_RUN else BAR
        raised = any(_is_power_law(series, low) for series in evidence.correlated)
    if until := evidence.alarm("long memory", raised):
        yield Wait("long_memory", _MESSAGE, until, bound=slow_change(evidence), advice=_ADVICE)
        yield Notice(code="long_memory", message=f"{_MESSAGE} {_ADVICE}")


def _is_power_law(series: Series, low_bar: float) -> bool:
    fit = fit_spectrum(series) if len(series.counts) > _LEAST_CELLS else None
    if fit is None or fit.hurst < _LEAST_HURST or fit.long_memory < fit.slow - _SLOW_LEAD:
        return False
    width = series.n / len(series.counts)
    if series.variance and width > 2:
        ratio = float(series.residuals.dot(series.residuals)) / series.n / series.variance
        if abs(0.5 + math.log(ratio) / math.log(width) / 2 - fit.hurst) < _HURST_GAP:
            return fit.long_memory > low_bar
    return fit.long_memory > BAR
