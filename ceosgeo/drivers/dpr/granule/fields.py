"""A granule's arrays: what each is, and its values in physical units."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from operator import or_
from typing import Any

import h5py
import numpy as np

from ceosgeo.drivers.dpr.granule.chunks import Scans
from ceosgeo.drivers.dpr.granule.hdf5 import Root, attribute
from ceosgeo.drivers.dpr.granule.subsets import original_path
from ceosgeo.model.quantity import Quantity, with_nan
from ceosgeo.util.arrays import Array, Floats

#: The scale is in the unit's text, as in "0.01 dBm".
_SCALED = re.compile(r"(0?\.0*1) +(.+)")
#: Beside each field's own fill value. -29999 is outside the range window, -28888 below the
#: noise, and -1111 no rain.
_MISSING_POWER = (-29999, -30000, -32734)
_MISSING_FLOATS = (-9999.9, -9999, -28888, -1111.1, *_MISSING_POWER)
_NO_SUCH_BIN = -1111
#: No measurement by pixel is lower. Producers do arithmetic on fills, and leave some undeclared.
_LEAST_FLOAT = -990
_LEAST_INTEGER = -4999
#: These hold 0 where there is rain, but no bright band or other such layer.
_ZERO_IS_NONE = re.compile(r"(height|width)BB|bin(BB|HeavyIcePrecip|DFRmML)\w+")
#: The names of the fields whose values are numbers of range bins.
_BIN_NUMBER = re.compile(r"bin(?!DiffPeakDEM)\w+|\w+Bin(Nodes)?|envParamNode")
#: How the names begin of the fields that are powers, whatever their stated units.
_POWERS = ("sigmaZero", "zFactor", "dual_frequency_ratio")
_FREQUENCY_AXES = ("nfreq", "nKuKa")
#: By stored type, for a field that declares no fill value.
_DEFAULT_FILLS = {"i1": -99, "i2": -9999, "i4": -9999}
#: Angles and hours that wrap round have no mean.
_CYCLIC = ("Longitude", "sunLocalTime")


@dataclass(frozen=True)
class Field:
    """One HDF5 dataset of a granule, with its units, scale and fill value."""

    #: As in a whole granule. A flattened subset stores the field under another `key`.
    path: str
    key: str
    shape: tuple[int, ...]
    #: As the file names them; empty where it does not.
    dimensions: tuple[str, ...]
    stored: np.dtype[Any]
    fill: float | None
    #: The factor that the stated unit begins with, such as 0.01.
    scale: float | None
    units: str
    #: CF packing: the value is the stored number times the first, plus the second.
    packing: tuple[float, float] | None = None
    #: Whether it has a scan and a ray axis.
    is_image: bool = False

    @property
    def has_frequencies(self) -> bool:
        """Whether its last axis has Ku and then Ka."""
        return self.shape[-1] == 2 and "".join(self.dimensions[-1:]) in _FREQUENCY_AXES

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the decoded values."""
        is_decoded = self.scale or self.packing or self.stored == "f2"
        return np.dtype("float32") if is_decoded else self.stored

    @property
    def nodata(self) -> float | None:
        return math.nan if self.dtype.kind == "f" else self.fill

    @property
    def quantity(self) -> Quantity:
        is_code = self.dtype.kind != "f" and self.units not in ("m", "percent")
        if is_code or self.name in _CYCLIC:
            return Quantity.DISCRETE
        # A loss or a gain in dB is no power, and its mean is that of the decibels.
        is_power = self.units in ("dBm", "dBZ") or self.name.startswith(_POWERS)
        return Quantity.DECIBELS if is_power else Quantity.LINEAR

    def decode(self, stored: Array) -> Array:
        """Convert stored values to physical ones, with `nodata` for every missing-value code."""
        values = self._physical(stored)
        if self.is_image and self.nodata is not None:
            if values.dtype.kind == "f":
                np.copyto(values, np.nan, where=values < _LEAST_FLOAT)
            elif _BIN_NUMBER.fullmatch(self.name) or (self.units == "m" and "DEM" not in self.name):
                values[values < _LEAST_INTEGER] = self.nodata
            if _ZERO_IS_NONE.fullmatch(self.name):
                values[values == 0] = self.nodata
        return values

    def _physical(self, stored: Array) -> Array:
        """Scale or unpack, and blank the declared fill value and the known codes."""
        if self.scale and self.name.endswith("Temp") and self.shape[1:] == (2,):
            # The second is no temperature, but the count of samples behind the first.
            temperatures = self._scaled(stored[..., 0])
            counts = replace(self, scale=1.0)._scaled(stored[..., 1])
            return np.stack([temperatures, counts], -1)
        if self.packing:
            return self._unpacked(stored, *self.packing)
        if self.scale and self.stored == "i2":
            return np.take(_table(self), stored.astype("i2", copy=False).view("u2"), mode="wrap")
        return self._scaled(stored)

    def decode_into(self, stored: Array, out: Array) -> None:
        """Decode an image. Hundredths, the bulk of level 1B, need no array in between."""
        if self.scale != 0.01 or self.stored != "i2" or self.packing:
            out[...] = self.decode(stored)
            return
        np.divide(stored, np.float32(100), out=out)
        codes: set[int] = set(_MISSING_POWER)
        if self.fill is not None:
            codes.add(int(self.fill))
        np.copyto(out, np.nan, where=reduce(or_, (stored == code for code in codes)))

    def _unpacked(self, stored: Array, factor: float, offset: float) -> Array:
        """Undo CF packing."""
        numbers = stored.astype(np.float64) * factor + offset
        missing = stored == self.fill
        # A packer that did not know these codes has packed them too, and rounded them to its step.
        tolerance = 0.01
        if self.stored.kind != "f":
            tolerance = max(abs(factor), tolerance)
        for code in _MISSING_FLOATS:
            missing |= np.abs(numbers - code) <= tolerance
        return np.where(missing, np.nan, numbers * (self.scale or 1)).astype(np.float32)

    def _scaled(self, stored: Array) -> Array:
        """Apply the unit's scale, with `nodata` for the missing-value codes."""
        values: Array
        if self.scale:
            values = (stored * self.scale).astype(self.dtype)
        else:
            values = stored.astype(self.dtype)
        if self.nodata is not None:
            with np.errstate(over="ignore"):
                for code in self._missing_codes():
                    values[stored == code] = self.nodata
        return values

    def _missing_codes(self) -> set[float]:
        """List the stored numbers that stand for no value."""
        codes: set[float] = set()
        if self.fill is not None:
            codes.add(self.fill)
        if self.stored.kind == "f":
            # In an unscaled image, `decode` blanks them all at once by their size.
            if self.scale or not self.is_image:
                codes.update(_MISSING_FLOATS)
            else:
                codes = {code for code in codes if code >= _LEAST_FLOAT}
        elif self.scale:
            codes.update(_MISSING_POWER)
        elif self.fill is not None and _BIN_NUMBER.fullmatch(self.name):
            codes.add(_NO_SUCH_BIN)
        if self.stored == "f8":
            # A float32 code that was widened on its way no longer equals the decimal one.
            codes |= {float(np.float32(code)) for code in codes}
        return codes

    def read(self, root: Any, window: Any = ()) -> Array:
        """Read and decode. `root` gives datasets by key; `window` indexes one, and () is all."""
        dataset = Scans(root, self.key) if isinstance(root, Root) else root[self.key]
        return self.decode(dataset[window])

    def floats(self, root: Any, window: Any = ()) -> Floats:
        """Read as float64, with NaN for what is missing."""
        return with_nan(self.read(root, window).astype(np.float64), self.nodata)

    def at_ku(self, root: Any, window: Any = ()) -> Floats:
        """Read as `floats` does. Of two frequencies take Ku's value, or Ka's where it has none."""
        values = self.floats(root, window)
        if not self.has_frequencies:
            return values
        return np.where(np.isnan(values[..., 0]), values[..., 1], values[..., 0])


@lru_cache(maxsize=8)
def _table(field: Field) -> Array:
    """Tabulate the value of every 16-bit number."""
    return field._scaled(np.arange(2**16, dtype="u2").view("i2"))


def lacking(fields: dict[str, Field | None]) -> str:
    """Name those of these fields that were not found; nothing if all were."""
    return ", ".join(name for name, field in fields.items() if field is None)


def dataset_keys(root: Root) -> list[bytes]:
    """List where every dataset is stored."""
    keys = []

    def visit(key: bytes, info: Any) -> None:
        if info.type == h5py.h5o.TYPE_DATASET:
            keys.append(key)

    h5py.h5o.visit(root.id, visit, info=True)  # This passes over soft and external links.
    return keys


def list_fields(
    root: Root, keys: Iterable[bytes], default_swath: str
) -> tuple[list[Field], list[str]]:
    """Describe those datasets that are numeric, and list the external ones, which are not read."""
    fields: list[Field] = []
    external_paths: list[str] = []
    for key in keys:
        path = key.decode(errors="replace")
        if path.encode() != key:
            continue
        dataset = h5py.h5d.open(root.id, key)
        stored = dataset.dtype
        if stored.kind not in "iuf":
            continue
        storage = dataset.get_create_plist()
        if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count():
            external_paths.append(path)
        elif dataset.shape and stored.itemsize <= 8:
            fields.append(_field(original_path(path, dataset, default_swath), path, dataset))
    return fields, external_paths


def _field(path: str, key: str, dataset: Any) -> Field:
    """Describe a dataset by its attributes."""
    stored = dataset.dtype.newbyteorder("=")
    scale, units = _scale_and_units(dataset)
    packing = _packing(dataset, scale)
    if stored == "i2" and units in ("dBm", "C") and not (scale or packing):
        scale = 0.01  # Version 5's table leaves the hundredths out of the unit.
    fill = attribute(dataset, "_FillValue", "missing_value", "CodeMissingValue", likely=float)
    return Field(
        path=path,
        key=key,
        shape=dataset.shape,
        dimensions=_dimensions(dataset),
        stored=stored,
        fill=_fill(fill, stored),
        scale=scale,
        packing=packing,
        units=_true_units(path, units),
    )


def _scale_and_units(dataset: Any) -> tuple[float | None, str]:
    """Split a stated unit such as "0.01 dBm"."""
    units = str(attribute(dataset, "units", "Units", likely=str) or "").strip()
    scaled = _SCALED.fullmatch(units)
    if scaled:
        return float(scaled[1]), scaled[2]
    return None, units


def _packing(dataset: Any, scale: float | None) -> tuple[float, float] | None:
    """Read CF's factor and offset. None if they change nothing, or only repeat the unit's scale."""
    factor = _number_or(attribute(dataset, "scale_factor"), 1.0)
    offset = _number_or(attribute(dataset, "add_offset"), 0.0)
    packing = (factor, offset)
    if packing == (1, 0) or (scale and np.allclose(packing, (scale, 0))):
        return None
    return packing


def _dimensions(dataset: Any) -> tuple[str, ...]:
    """Read the names of the axes. There are none unless every axis has one."""
    names = str(attribute(dataset, "DimensionNames", likely=str) or "").replace(" ", "").split(",")
    if all(names) and len(names) == len(dataset.shape):
        return tuple(names)
    return ()


def _true_units(path: str, stated: str) -> str:
    if path.endswith("/precipWater") and stated.startswith("kg"):
        return "g/m^3"  # So read, its columns add up to precipWaterIntegrated.
    return "degC" if stated == "C" else stated


def _number_or(value: Any, default: float) -> float:
    if isinstance(value, int | float) and math.isfinite(value):
        return float(value)
    return default


def _fill(stated: Any, stored: np.dtype[Any]) -> float | None:
    """Parse a stated fill value. None if the stored type cannot hold it."""
    try:
        fill = float(stated)
    except (TypeError, ValueError):
        return _DEFAULT_FILLS.get(stored.str[1:])
    if stored.kind == "f":
        return fill if math.isfinite(fill) else None
    span = np.iinfo(stored)
    return int(fill) if fill.is_integer() and span.min <= fill <= span.max else None
