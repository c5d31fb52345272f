"""The warning for data that belie their declared independence."""

from stoprule.stats.dependence import is_correlated
from stoprule.stats.series import Series


def correlation_warning(series: Series) -> dict[str, str]:
    """The warning, if any, for a series that was declared independent."""
    if not is_correlated(series):
        return {}
    message = (
        f"Successive observations have a correlation of {series.lag_one:.2f}, though they "
        'were declared independent. If they come from one run, use "steady_state" sampling.'
    )
    return {"correlated_observations": message}
