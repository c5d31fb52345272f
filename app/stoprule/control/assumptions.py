"""What a run could not have seen, in a sentence."""

from stoprule.streams.pooling import Pool

EVENTS = 3
"""An event with a chance of 3/n is missed by one run of n in twenty."""
CHANGES = 10
"""The guards on slow variation see a change only once it has come about this often."""


def assumptions(pool: Pool) -> str:
    if mixing := pool.target.mixing:
        size = min(pool.n, mixing.ess_bulk, mixing.ess_tail)
        return (
            "The sampler can reach all of the posterior: a mode that no chain found, or a region "
            f"with under about 1/{_rounded(size / EVENTS)} of its mass, could not have been seen."
        )
    rare = f"an event rarer than about 1 in {_rounded((pool.kish_size or pool.n) / EVENTS)}"
    # However large a rare value is, it counts as one to a quantile or a probability.
    ranked = pool.target.estimand.type in ("quantile", "probability") and not pool.kish_size
    if not pool.target.steady:
        if ranked:
            return "The observations are taken to be independent, and all of one distribution."
        return f"This run could not have seen {rare}; it assumes that none matters."
    layout = pool.target.layout
    slow = float(f"{max(part.length for part in pool.parts) / CHANGES:.2g}")
    slow = max(2, round(slow)) if layout.clock is None else slow
    change = f"a change slower than about {layout.in_words(slow)}"
    change += ", its cycle aside" if layout.period else ""
    if ranked:
        return f"This run could not have seen {change}; it assumes that none matters."
    return f"This run could not have seen {change}, nor {rare}; it assumes that neither matters."


def _rounded(count: float) -> str:
    return f"{max(2.0, float(f'{count:.2g}')):,.0f}"
