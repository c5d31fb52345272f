import numpy as np
import pytest

from tests.support.commands import write


@pytest.fixture(scope="session")
def values():
    return np.random.default_rng(1).normal(10, 2, 3000)


@pytest.fixture
def file(values, tmp_path):
    return write(tmp_path / "a run.txt", values)
