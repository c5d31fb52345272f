"""R-hat and effective sample sizes, against ArviZ's."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from stoprule.stats.chain_diagnostics import diagnose, effective_size, split

with warnings.catch_warnings(action="ignore"):
    import arviz


@pytest.mark.parametrize("shape", [(4, 500), (2, 30), (3, 16)])
def test_they_are_those_of_arviz(shape):
    noise = np.random.default_rng(1).normal(size=(6, *shape))
    slow, antithetic = lfilter([1], [1, -0.95], noise[0]), lfilter([1], [1, 0.7], noise[1])
    apart = np.arange(shape[0])[:, None]
    draws = np.array(
        [slow, antithetic, noise[2].round(), 1 / noise[3], noise[4] + apart, noise[5] * (1 + apart)]
    )
    found = np.c_[*diagnose(draws), effective_size(split(draws))]
    for parameter, row in zip(draws, found, strict=True):
        sizes = [arviz.ess(parameter, method=method) for method in ("bulk", "tail", "mean")]
        assert row[1:] == pytest.approx(sizes)
        # Folded, the two middle draws tie or not as rounding has it.
        assert row[0] == pytest.approx(arviz.rhat(parameter), abs=0.1 / parameter.size)


def test_walkers_that_move_together_count_as_one():
    rng = np.random.default_rng(2)
    walkers = rng.normal(size=(1, 1, 2000)) + 0.1 * rng.normal(size=(1, 16, 2000))
    assert effective_size(split(walkers)) > 25_000
    assert effective_size(split(walkers), ensemble=True) == pytest.approx([2000], rel=0.2)


def test_a_constant_has_none():
    assert np.isnan(diagnose(np.ones((1, 4, 100)))).all()
