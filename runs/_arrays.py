"""Arrays for kernels, which allocate nothing themselves."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def compressed_rows(rows: Sequence[Sequence[Any]], *shape: int) -> tuple[Ints, Ints]:
    """Where each row starts, and all their entries, as in a sparse matrix."""
    entries = np.array([entry for row in rows for entry in row], np.int64)
    return np.array([0, *accumulate(map(len, rows))], np.int64), entries.reshape(-1, *shape)


def grown(array: NDArray[Any], length: int) -> NDArray[Any]:
    """A longer copy of `array`, whose new rows hold nothing yet."""
    longer = np.empty((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
