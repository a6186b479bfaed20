"""The array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
Mask = NDArray[np.bool_]


def table_of(columns: dict[str, Array]) -> Array:
    """Make a structured array of columns."""
    layout = [(name, each.dtype, each.shape[1:]) for name, each in columns.items()]
    table = np.empty(len(next(iter(columns.values()))), layout)
    for name, values in columns.items():
        table[name] = values
    return table
