"""The warm-up that is found in fixed data."""

import numpy as np
import pytest

from tests.support.pins import one_look
from tests.support.worked.uses import autoregression

N = 9001  # in cells of 32 and batches of 64


@pytest.mark.parametrize(("seed", "expected"), [(0, 1792), (4, 1664)])
def test_a_faint_start_up_is_cut_at_twice_its_crossing(seed, expected):
    values = autoregression(0.5, N, seed) + np.exp(-np.arange(N) / 600)
    batches, level = values[: 140 * 64].reshape(-1, 64).mean(axis=1), values[141 * 32 :].mean()
    assert one_look(values)[0].n_warmup == 2 * 64 * np.argmax(batches <= level) == expected


@pytest.mark.parametrize(("seed", "expected"), [(1, 4096), (3, 4160), (5, 3520)])
def test_a_slow_tail_is_cut_until_its_bias_is_small(seed, expected):
    bias = np.exp(-np.arange(N) / 600)
    cut = one_look(autoregression(0.5, N, seed) + bias)[0].n_warmup
    assert bias[cut:].mean() < 0.3 * np.sqrt((1 + 0.5) / (1 - 0.5) / (N - cut))
    assert cut == expected
