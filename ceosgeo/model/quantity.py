"""How a layer's values may be resampled: linearly, as power, or not at all."""

from enum import Enum
from typing import Any

import numpy as np

from ceosgeo.model import steps
from ceosgeo.model.steps import FromDecibels, Power, SquareRoot, Steps, ToDecibels
from ceosgeo.util.arrays import Array, Mask

#: Marks a pixel that was observed, and held no echo. In decibels it is a power of 0.
DRY = float("-inf")


class Quantity(Enum):
    """What a layer's values are, as far as blending them goes."""

    #: Blended as it is.
    LINEAR = "linear"
    #: Blended as power.
    DECIBELS = "decibels"
    AMPLITUDE = "amplitude"
    #: Never blended: flags, codes, longitudes and complex samples.
    DISCRETE = "discrete"

    @property
    def to_linear(self) -> Steps:
        """The steps from these values to ones that may be averaged."""
        return _TO_LINEAR.get(self, ())

    @property
    def from_linear(self) -> Steps:
        """The steps back again."""
        return _FROM_LINEAR.get(self, ())

    def linear(self, values: Array, nodata: float | None) -> Array:
        """Convert to floats that may be averaged, with NaN for nodata."""
        floats = values if values.dtype.kind == "f" else with_nan(values, nodata)
        return steps.apply(self.to_linear, floats)

    def restored(self, linear: Array, dtype: np.dtype[Any], nodata: float | None) -> Array:
        """Invert `linear`, and cast to `dtype`."""
        return cast_to(steps.apply(self.from_linear, linear), dtype, nodata)


_TO_LINEAR: dict[Quantity, Steps] = {
    Quantity.DECIBELS: (FromDecibels(),),
    Quantity.AMPLITUDE: (Power(),),
}
_FROM_LINEAR: dict[Quantity, Steps] = {
    Quantity.DECIBELS: (ToDecibels(),),
    Quantity.AMPLITUDE: (SquareRoot(),),
}


def is_nodata(values: Array, nodata: float | None) -> Mask:
    """Mark the missing values. `nodata` may be NaN, or None if no value is missing."""
    if nodata is None:
        return np.zeros(values.shape, bool)
    missing: Mask = np.isnan(values) if np.isnan(nodata) else values == nodata
    return missing


def with_nan(values: Array, nodata: float | None) -> Array:
    """Convert to floats, with NaN in place of `nodata`."""
    return np.where(is_nodata(values, nodata), np.float32("nan"), values)


def cast_to(values: Array, dtype: np.dtype[Any], nodata: float | None) -> Array:
    """Cast to `dtype`. As in GDAL, integers are rounded and clipped, and NaN becomes nodata."""
    if values.dtype.kind == "f" and dtype.kind in "iu":
        span = np.iinfo(dtype)
        rounded = np.clip(np.floor(values + 0.5), span.min, span.max)
        values = np.where(np.isnan(values), nodata or 0, rounded)
    return values.astype(dtype, copy=False)
