"""Layers that are computed from one stored field of level 2: classes, and the two bands' ratio."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ceosgeo.drivers.dpr.values.pixels import FieldPixels, SwathPixels
from ceosgeo.model.layer import Category
from ceosgeo.util.arrays import Array, Mask

#: The nodata of a layer of classes.
_NO_CLASS = 255
#: The stored code of a dry pixel.
_NO_RAIN = -1111
RAIN_TYPES = (
    Category(0, "none", (235, 235, 235)),
    Category(1, "stratiform", (0, 114, 178)),
    Category(2, "convective", (213, 94, 0)),
    Category(3, "other", (240, 200, 60)),
)
SURFACE_TYPES = (
    Category(0, "ocean", (60, 110, 180)),
    Category(1, "land", (120, 160, 80)),
    Category(2, "coast", (230, 205, 130)),
    Category(3, "inland water", (130, 200, 230)),
)


class _PackedCode(NamedTuple):
    """A stored code whose leading digit is a class."""

    layer_name: str
    categories: tuple[Category, ...]
    #: The place value of that digit.
    place: int


_RAIN_TYPE = _PackedCode("rain_type", RAIN_TYPES, 10**7)
_SURFACE_TYPE = _PackedCode("surface_type", SURFACE_TYPES, 100)
#: By the end of the field's path, in level 2A and in the combined product.
_PACKED = {
    "typePrecip": _RAIN_TYPE,
    "Input/precipitationType": _RAIN_TYPE,
    "landSurfaceType": _SURFACE_TYPE,
    "Input/surfaceType": _SURFACE_TYPE,
}


@dataclass(frozen=True, eq=False)
class Classes(SwathPixels):
    """The leading digit of a packed code. A code that is not known is nodata."""

    codes: FieldPixels
    categories: tuple[Category, ...]
    place: int

    def values(self, datasets: Any, bands: Array, window: tuple[slice, slice]) -> Array:
        codes = self.codes.values(datasets, bands, window)
        digits = np.nan_to_num(codes, nan=-1) // self.place
        is_rain_type = self.categories == RAIN_TYPES
        # No rain has a code of its own, so a rain type's digit is never 0.
        least_digit = 1 if is_rain_type else 0
        is_known = (digits >= least_digit) & (digits < len(self.categories))
        classes = np.where(is_known, digits, _NO_CLASS)
        if is_rain_type:
            return np.where(codes == _NO_RAIN, 0, classes)
        return classes


@dataclass(frozen=True, eq=False)
class FrequencyRatio(SwathPixels):
    """Ku's reflectivity less Ka's, in dB."""

    both: FieldPixels

    def values(self, datasets: Any, bands: Array, window: tuple[slice, slice]) -> Array:
        # The stored bands alternate between the two frequencies.
        ku_then_ka = np.concatenate([2 * bands, 2 * bands + 1])
        ku, ka = np.split(self.both.values(datasets, ku_then_ka, window), 2)
        return np.asarray(ku - ka)

    def void_scans(self, root: Any) -> Mask:
        """Mark the scans in which either frequency has no measurement."""
        void = super().void_scans(root)
        return np.asarray(void | void[::-1])


def stored_for(layer_name: str) -> list[str]:
    """Name the fields from which a layer of classes may be made. None for any other layer."""
    return [
        path_end.rpartition("/")[2]
        for path_end, code in _PACKED.items()
        if code.layer_name == layer_name
    ]


def derived_from(stored: FieldPixels) -> Iterator[SwathPixels]:
    """Yield a reader for each layer that is computed from this field."""
    field = stored.field
    folder = field.path.rpartition("/")[0]
    for path_end, code in _PACKED.items():
        if field.path.endswith(f"/{path_end}"):
            classes = replace(
                field,
                path=f"{folder}/{code.layer_name}",
                stored=np.dtype("u1"),
                fill=_NO_CLASS,
                packing=None,
            )
            yield Classes(stored.group, classes, stored, code.categories, code.place)
    if field.name == "zFactorMeasured" and field.has_frequencies and len(field.shape) == 4:
        ratio = replace(
            field,
            path=f"{folder}/dual_frequency_ratio",
            shape=field.shape[:3],
            dimensions=field.dimensions[:3],
            units="dB",
        )
        yield FrequencyRatio(stored.group, ratio, stored)
