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
    layout = [(name, values.dtype, values.shape[1:]) for name, values in columns.items()]
    first_column = next(iter(columns.values()))
    table = np.empty(len(first_column), layout)
    for name, values in columns.items():
        table[name] = values
    return table
