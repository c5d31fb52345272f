"""Warns of correlation in observations that were declared independent."""

from collections.abc import Iterator

from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Notice
from stoprule.stats.serial_correlation import is_correlated
from stoprule.stats.series import Series


def warn(evidence: Evidence) -> Iterator[Finding]:
    if not (evidence.target.steady or evidence.pool.repeats_after):
        yield from filter(None, map(notice, evidence.pool.series))


def notice(series: Series) -> Notice | None:
    if not is_correlated(series):
        return None
    message = (
        f"Successive observations have a correlation of {series.lag_one:.2f}, though they "
        'were declared independent. If they come from one run, use "steady_state" sampling.'
    )
    return Notice(code="correlated_observations", message=message)
