"""Layers that are computed from one stored field of level 2: classes, and the two bands' ratio."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr.pixels import FieldPixels, SwathPixels
from ceosgeo.model.layer import Category
from ceosgeo.util.arrays import Array, Mask

_NO_CLASS, _NO_RAIN = 255, -1111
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
#: By the path's end, in level 2A and in the combined product: the layer's name, its classes, and
#: the place of the digit that tells them.
_PACKED = {
    "typePrecip": ("rain_type", RAIN_TYPES, 10**7),
    "Input/precipitationType": ("rain_type", RAIN_TYPES, 10**7),
    "landSurfaceType": ("surface_type", SURFACE_TYPES, 100),
    "Input/surfaceType": ("surface_type", SURFACE_TYPES, 100),
}


@dataclass(frozen=True, eq=False)
class Classes(SwathPixels):
    """The leading digit of a packed code. A code that is not known is nodata."""

    codes: FieldPixels
    categories: tuple[Category, ...]
    place: int

    def values(self, datasets: Any, bands: Array, where: tuple[slice, slice]) -> Array:
        codes = self.codes.values(datasets, bands, where)
        digits = np.nan_to_num(codes, nan=-1) // self.place
        is_rain = self.categories == RAIN_TYPES
        classes = np.where((digits >= is_rain) & (digits < len(self.categories)), digits, _NO_CLASS)
        return np.where(is_rain & (codes == _NO_RAIN), 0, classes)


@dataclass(frozen=True, eq=False)
class FrequencyRatio(SwathPixels):
    """Ku's reflectivity less Ka's, in dB."""

    both: FieldPixels

    def values(self, datasets: Any, bands: Array, where: tuple[slice, slice]) -> Array:
        pairs = self.both.values(datasets, np.concatenate([2 * bands, 2 * bands + 1]), where)
        return np.asarray(pairs[: len(bands)] - pairs[len(bands) :])

    def void_scans(self, root: Any) -> Mask:
        void = super().void_scans(root)
        return np.asarray(void | void[::-1])


def derived_from(stored: FieldPixels) -> Iterator[SwathPixels]:
    group, field = stored.group, stored.field
    folder = field.path.rpartition("/")[0]
    for end, (name, categories, place) in _PACKED.items():
        if field.path.endswith(f"/{end}"):
            classes = replace(field, path=f"{folder}/{name}", stored=np.dtype("u1"), fill=_NO_CLASS)
            yield Classes(group, replace(classes, packing=None), stored, categories, place)
    if field.name == "zFactorMeasured" and field.has_frequencies and len(field.shape) == 4:
        path, dimensions = f"{folder}/dual_frequency_ratio", field.dimensions[:3]
        ratio = replace(field, path=path, shape=field.shape[:3], dimensions=dimensions, units="dB")
        yield FrequencyRatio(group, ratio, stored)
