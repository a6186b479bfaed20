"""Small linear systems, solved in plain arithmetic.

`numpy.linalg` and `@` go through BLAS, whose last bits depend on the kernel that it picks for the
processor, or is told to pick by the environment. In a position, those bits change a few pixels.
"""

import numpy as np

from ceosgeo.util.arrays import Floats


def solve(matrices: Floats, known: Floats) -> Floats:
    """Solve `matrices @ x = known` by Gaussian elimination, for (..., n, n) and (..., n, k)."""
    size = matrices.shape[-1]
    joined = np.concatenate([matrices, known], axis=-1, dtype=np.float64)
    systems = joined.reshape(-1, *joined.shape[-2:])
    every = np.arange(len(systems))
    for step in range(size):
        pivots = step + np.abs(systems[:, step:, step]).argmax(axis=1)
        pivot_rows = systems[every, pivots]
        if not pivot_rows[:, step].all():
            raise np.linalg.LinAlgError("Singular matrix")
        systems[every, pivots] = systems[:, step]
        systems[:, step] = pivot_rows / pivot_rows[:, step, None]
        systems[:, step + 1 :] -= systems[:, step + 1 :, step, None] * systems[:, None, step]
    for step in reversed(range(size)):
        systems[:, :step] -= systems[:, :step, step, None] * systems[:, None, step]
    return systems[..., size:].reshape(known.shape)


def inverse(matrix: Floats) -> Floats:
    return solve(matrix, np.eye(len(matrix)))
