"""Numbers and paths, from whatever a user gives for them."""

import os

import numpy as np


def numbers(given: object) -> tuple[float, ...]:
    """Return one or more finite numbers, or nothing if `given` is anything else."""
    try:
        found = np.asarray(given, dtype=np.float64).ravel() + 0.0
    except (TypeError, ValueError):
        return ()
    return tuple(found.tolist()) if np.isfinite(found).all() and given is not True else ()


def absolute(name: str | bytes | os.PathLike[str]) -> str:
    """Make the path of a file that exists absolute, for workers that run elsewhere."""
    path = os.path.expanduser(os.fsdecode(name))
    return os.path.abspath(path) if os.path.exists(path) else path
