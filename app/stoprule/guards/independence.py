"""Warns of correlation in observations that were declared independent."""

from collections.abc import Iterator

from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Notice
from stoprule.stats.serial_correlation import is_correlated


def warn(evidence: Evidence) -> Iterator[Finding]:
    if evidence.target.steady:
        return
    for series in evidence.pool.series:
        if is_correlated(series) and not evidence.pool.repeats_after:
            message = (
                f"Successive observations have a correlation of {series.lag_one:.2f}, though they "
                'were declared independent. If they come from one run, use "steady_state" sampling.'
            )
            yield Notice(code="correlated_observations", message=message)
