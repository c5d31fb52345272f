"""Waits until a sampler's chains have mixed, as Vehtari and others (2021) advise."""

import math
from collections.abc import Iterator

from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Wait, too_few
from stoprule.stats.chain_diagnostics import LEAST_DRAWS

# Their figures.
ENOUGH_CHAINS = 4
GREATEST_R_HAT = 1.01
ESS_A_CHAIN = 100
# emcee's authors advise 50 autocorrelation times, at which R-hat among walkers is 1.02 ± 0.004.
ESS_A_WALKER = 50
GREATEST_WALKER_R_HAT = 1.03


def check(evidence: Evidence) -> Iterator[Finding]:
    if (mixing := evidence.target.mixing) is None:
        return
    n, chains = evidence.pool.n, mixing.chains
    if n < chains * LEAST_DRAWS:
        yield too_few(n, chains * LEAST_DRAWS)
    greatest = GREATEST_WALKER_R_HAT if mixing.ensemble else GREATEST_R_HAT
    if mixing.r_hat > greatest:
        what = "walkers" if mixing.ensemble else "chains" if chains > 1 else "chain's halves"
        message = (
            f"The {what} have not mixed: R-hat is {mixing.r_hat:.3f}, and a stop needs at most "
            f"{greatest}. Run longer, or reparameterise the model."
        )
        # If they mix at all, R-hat² - 1 falls as 1/n.
        yield Wait("streams_disagree", message, n * (mixing.r_hat**2 - 1) / (greatest**2 - 1))
    least = ESS_A_CHAIN * min(chains, ENOUGH_CHAINS)
    bulk = max(least, ESS_A_WALKER * chains) if mixing.ensemble else least
    for part, size, needed in ("bulk", mixing.ess_bulk, bulk), ("tail", mixing.ess_tail, least):
        if size < needed:
            message = (
                f"The {part} effective sample size is too small: {math.floor(size):,}, "
                f"and a stop needs {needed:,}."
            )
            yield Wait("too_correlated", message, n * needed / size)
