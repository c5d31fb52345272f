import numpy as np
import pytest
from scipy import stats

from stoprule.stats.running_sums import GroupMeans, SequentialMoments
from stoprule.stats.serial_correlation import von_neumann


def test_running_sums_agree_with_numpy_however_the_rows_are_cut():
    rows = 1e6 + np.random.default_rng(0).exponential(size=(203, 2)) @ [[1, 0.5], [0, 2]]
    groups, sample = GroupMeans({}), SequentialMoments({}, np.array([1.0, 4.0]))
    for part in np.split(rows, [1, 2, 50]):
        groups.add(part)
        assert sample.add_until(part, 1000, 1000, 0.0) is None
    assert groups.means() == pytest.approx(
        np.array([rows[first::16].mean(axis=0) for first in range(16)]), abs=1e-8
    )
    moments = sample.moments()
    assert moments["mean"] == pytest.approx(rows.mean(axis=0), abs=1e-8)
    assert moments["factor"] @ moments["factor"].T == pytest.approx(np.cov(rows.T))
    assert moments["skew"] == pytest.approx(stats.skew(rows))
    ratio = (np.diff(rows, axis=0) ** 2).sum(axis=0) / len(rows) / rows.var(axis=0)
    lags = von_neumann((rows - rows.mean(axis=0)).T.ravel(), [0, len(rows)])
    assert lags == pytest.approx(1 - ratio / 2)
