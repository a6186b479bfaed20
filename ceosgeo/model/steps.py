"""Calibration steps, from stored values to physical ones.

They are data rather than functions, so that a saved VRT can apply them as pixel functions.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ceosgeo.util.arrays import Array


@dataclass(frozen=True)
class Power:
    """The squared magnitude times `gain`. Zero is fill, and becomes NaN."""

    gain: float = 1.0

    def __call__(self, values: Array) -> Array:
        power: Array = np.square(values.real, dtype=np.float32)
        if np.iscomplexobj(values):
            power += np.square(values.imag, dtype=np.float32)
        power[power == 0] = np.nan
        power *= np.float32(self.gain)
        return power


@dataclass(frozen=True)
class ToDecibels:
    def __call__(self, values: Array) -> Array:
        decibels: Array = np.log10(values, dtype=np.float32)
        decibels *= 10
        return decibels


@dataclass(frozen=True)
class FromDecibels:
    def __call__(self, values: Array) -> Array:
        power: Array = np.exp(values * np.float32(np.log(10) / 10), dtype=np.float32)
        return power


@dataclass(frozen=True)
class SquareRoot:
    def __call__(self, values: Array) -> Array:
        root: Array = np.sqrt(values, dtype=np.float32)
        return root


Step = Power | ToDecibels | FromDecibels | SquareRoot
Steps = tuple[Step, ...]

#: Pairs in which the second step undoes the first.
_ROUND_TRIPS = ((ToDecibels(), FromDecibels()), (SquareRoot(), Power()))


def joined(first: Steps, second: Steps) -> Steps:
    """Chain two runs of steps, leaving out a round trip through decibels or amplitude."""
    if first[-1:] + second in _ROUND_TRIPS:
        return first[:-1]
    return first + second


def apply(steps: Steps, values: Array) -> Array:
    """Apply the steps in order. What has no logarithm or root raises no warning."""
    with np.errstate(all="ignore"):
        for step in steps:
            values = step(values)
    return values


def apply_into(steps: Steps, values: Array, out: Array) -> None:
    """Apply steps into `out`, by a lookup table where the values are 16-bit counts."""
    if steps and values.dtype.kind == "u" and values.dtype.itemsize == 2:
        np.take(_table(steps), values, out=out, mode="wrap")
    else:
        out[...] = apply(steps, values)


@lru_cache(maxsize=16)
def _table(steps: Steps) -> Array:
    """Tabulate the result for every 16-bit count."""
    return apply(steps, np.arange(2**16, dtype=np.uint16))
