"""Type names shared by every layer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

State = dict[str, Any]
"""What is kept between batches: a tree of dicts, lists, JSON scalars and NumPy arrays."""
