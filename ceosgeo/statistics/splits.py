"""The dimensions that `by` asks for: periods, hours, directions and layers of classes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from ceosgeo.errors import OptionError
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import Product, layer_beside
from ceosgeo.util.arrays import Array, Floats, Indexes

LOCAL_HOUR = "local_hour"
DIRECTION = "direction"
DIRECTIONS = ("ascending", "descending")
#: NumPy's unit for each kind of period.
PERIOD_UNITS = {"day": "D", "month": "M", "year": "Y"}

_OWN_NAMES = (*PERIOD_UNITS, LOCAL_HOUR, DIRECTION)
CHOICES = f"{', '.join(_OWN_NAMES)}, or a layer of classes such as rain_type or surface_type"
_DEGREES_AN_HOUR = 15
_MILLISECONDS_AN_HOUR = 3_600_000


@dataclass(frozen=True)
class Split:
    """One name of `by`."""

    name: str
    #: For a layer: the names of its classes, by their rising codes.
    classes: dict[int, str] = field(default_factory=dict)

    @property
    def is_period(self) -> bool:
        return self.name in PERIOD_UNITS

    @property
    def is_layer(self) -> bool:
        return self.name not in _OWN_NAMES

    @property
    def dimension(self) -> str:
        return "time" if self.is_period else self.name.rpartition("/")[2]

    @property
    def labels(self) -> list[int] | list[str]:
        """Its coordinate. That of a period depends on the products, and is not here."""
        if self.name == LOCAL_HOUR:
            return list(range(24))
        if self.name == DIRECTION:
            return list(DIRECTIONS)
        return list(self.classes)


def splits_of(by: object) -> tuple[Split, ...]:
    """Check a caller's `by`: a name or several, also as text with commas."""
    if by is None:
        return ()
    texts = list(by) if isinstance(by, Iterable) and not isinstance(by, str) else [by]
    splits = []
    for text in texts:
        if not isinstance(text, str) or not all(part.strip() for part in text.split(",")):
            raise OptionError(f"by must be one or more of {CHOICES}, not {by!r}")
        for part in text.split(","):
            name = part.strip()
            splits.append(Split(name.lower() if name.lower() in _OWN_NAMES else name))
    dimensions = [split.dimension.casefold() for split in splits]
    for dimension in dimensions:
        if dimensions.count(dimension) > 1:
            raise OptionError(f"by gives the dimension {dimension} twice: {by!r}")
    return tuple(splits)


def classes_of(layer: Layer) -> dict[int, str]:
    """Name a layer's classes by their rising codes. Empty if its values are no such thing."""
    classes = {category.value: category.name for category in layer.categories}
    if not classes and "flag_values" in layer.tags and "flag_masks" not in layer.tags:
        codes = map(int, layer.tags["flag_values"].split())
        classes = dict(zip(codes, layer.tags["flag_meanings"].split(), strict=True))
    return {code: classes[code] for code in sorted(classes) if code != layer.nodata}


def class_layer(product: Product, layer: Layer, name: str) -> Layer:
    """Find the layer of classes that lies on the same pixels as `layer`.

    Raises LayerError if there is none, and OptionError if it does not hold classes.
    """
    classes = layer_beside(product, layer, name)
    if not classes_of(classes) or classes.shape[0] > 1:
        raise OptionError(
            f"{product.id}: layer {classes.name} does not hold one class for each pixel. "
            f"by (--by) takes {CHOICES}"
        )
    return classes


def class_indexes(codes: Array, classes: dict[int, str]) -> Indexes:
    """Find each code's place among the classes; -1 for one that is none of them."""
    indexes = np.full(codes.shape, -1, np.intp)
    for index, code in enumerate(classes):
        np.copyto(indexes, index, where=codes == code)
    return indexes


def solar_hours(times: Array, lon: Floats) -> Floats:
    """Find the mean solar time in hours, before whole days are taken off."""
    milliseconds = (times - times.astype("M8[D]")) / np.timedelta64(1, "ms")
    return np.asarray(milliseconds / _MILLISECONDS_AN_HOUR + lon / _DEGREES_AN_HOUR)


def hour_indexes(hours: Floats) -> Indexes:
    """Find the hour of the day that holds each of `solar_hours`; -1 for NaN."""
    whole = np.floor(hours)
    whole -= 24 * np.floor(whole / 24)
    return np.asarray(np.fmax(whole, -1).astype(np.intp))


def scan_directions(lat: Floats) -> Indexes:
    """Tell from a swath's latitudes whether each scan ascends, 0, or descends, 1; else -1."""
    steps = np.diff(lat, axis=0)
    is_known = np.isfinite(steps)
    scans = np.flatnonzero(is_known.any(axis=1))
    if not len(scans):
        return np.full(len(lat), -1, np.intp)
    northward = np.where(is_known, steps, 0).sum(axis=1)[scans] / is_known.sum(axis=1)[scans]
    # A step lies halfway between its two scans.
    at_scans = np.interp(np.arange(len(lat)), scans + 0.5, northward)
    return np.where(at_scans > 0, 0, 1).astype(np.intp)


def as_datetime64(time: datetime) -> np.datetime64:
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None), "us")
