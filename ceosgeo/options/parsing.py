"""Numbers and paths, from whatever a user gives for them."""

import os

import numpy as np


def numbers(given: object) -> tuple[float, ...]:
    """Return one or more finite numbers, or nothing if `given` is anything else."""
    try:
        values = np.asarray(given, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        return ()
    if given is True or not np.isfinite(values).all():
        return ()
    values = values + 0.0  # Makes -0.0 into 0.0, so that equal options are spelt alike.
    return tuple(values.tolist())


def absolute(name: str | bytes | os.PathLike[str]) -> str:
    """Make the path of a file that exists absolute, for workers that run elsewhere."""
    path = os.path.expanduser(os.fsdecode(name))
    return os.path.abspath(path) if os.path.exists(path) else path
