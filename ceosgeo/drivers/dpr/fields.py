"""A granule's arrays: what each is, and its values in physical units."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from operator import or_
from typing import Any

import h5py
import numpy as np

from ceosgeo.drivers.dpr.hdf5 import attribute
from ceosgeo.drivers.dpr.subsets import original_path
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
_LEAST_FLOAT, _LEAST_INTEGER = -990, -4999
#: These hold 0 where there is rain, but no bright band or other such layer.
_ZERO_IS_NONE = re.compile(r"(height|width)BB|bin(BB|HeavyIcePrecip|DFRmML)\w+")
_BIN_NUMBER = re.compile(r"bin(?!DiffPeakDEM)\w+|\w+Bin(Nodes)?|envParamNode")
_POWERS = ("sigmaZero", "zFactor", "dual_frequency_ratio")
_FREQUENCY_AXES = ("nfreq", "nKuKa")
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
        if self.scale and self.name.endswith("Temp") and self.shape[1:] == (2,):
            # The second is no temperature, but the count of samples behind the first.
            return np.stack(
                [self._decode(stored[..., 0]), replace(self, scale=1.0)._decode(stored[..., 1])], -1
            )
        if self.packing:
            return self._unpacked(stored, *self.packing)
        if self.scale and self.stored == "i2":
            return np.take(_table(self), stored.astype("i2", copy=False).view("u2"), mode="wrap")
        return self._decode(stored)

    def decode_into(self, stored: Array, out: Array) -> None:
        """Decode an image. Hundredths, the bulk of level 1B, need no array in between."""
        if self.scale != 0.01 or self.stored != "i2" or self.packing:
            out[...] = self.decode(stored)
            return
        np.divide(stored, np.float32(100), out=out)
        codes = {*_MISSING_POWER, *([] if self.fill is None else [int(self.fill)])}
        np.copyto(out, np.nan, where=reduce(or_, (stored == code for code in codes)))

    def _unpacked(self, stored: Array, factor: float, offset: float) -> Array:
        numbers = stored.astype(np.float64) * factor + offset
        missing = stored == self.fill
        for code in _MISSING_FLOATS:  # A packer that did not know these codes has packed them too.
            missing |= np.abs(numbers - code) <= max(abs(factor) * (self.stored.kind != "f"), 0.01)
        return np.where(missing, np.nan, numbers * (self.scale or 1)).astype(np.float32)

    def _decode(self, stored: Array) -> Array:
        codes: tuple[float, ...] = () if self.fill is None else (self.fill,)
        if self.stored.kind == "f":
            codes += () if self.is_image and not self.scale else _MISSING_FLOATS
        elif self.scale:
            codes += _MISSING_POWER
        elif codes and _BIN_NUMBER.fullmatch(self.name):
            codes += (_NO_SUCH_BIN,)
        values: Array = (stored * self.scale if self.scale else stored).astype(self.dtype)
        with np.errstate(over="ignore"):
            for code in codes if self.nodata is not None else ():
                # A float32 code that was widened on its way no longer equals the decimal one.
                for spelling in {code, float(np.float32(code))} if self.stored == "f8" else {code}:
                    values[stored == spelling] = self.nodata
        return values

    def read(self, root: Any, where: Any = ()) -> Array:
        return self.decode(np.asarray(root[self.key][where]))

    def floats(self, root: Any, where: Any = ()) -> Floats:
        """Read as float64, with NaN for what is missing."""
        return with_nan(self.read(root, where).astype(np.float64), self.nodata)

    def at_ku(self, root: Any, where: Any = ()) -> Floats:
        """Read as `floats` does. Of two frequencies take Ku's value, or Ka's where it has none."""
        values = self.floats(root, where)
        if not self.has_frequencies:
            return values
        return np.where(np.isnan(values[..., 0]), values[..., 1], values[..., 0])


@lru_cache(maxsize=8)
def _table(field: Field) -> Array:
    return field._decode(np.arange(2**16, dtype="u2").view("i2"))


def list_fields(root: Any, default_swath: str) -> tuple[list[Field], list[str]]:
    """List the numeric datasets, and the paths of external ones, which are not read."""
    fields: list[Field] = []
    outside: list[str] = []

    def visit(name: bytes, info: Any) -> None:
        path = name.decode(errors="replace")
        if info.type != h5py.h5o.TYPE_DATASET or path.encode() != name:
            return
        dataset = h5py.h5d.open(root.id, name)
        if (stored := dataset.dtype).kind in "iuf":
            storage = dataset.get_create_plist()
            if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count():
                outside.append(path)
            elif dataset.shape and stored.itemsize <= 8:
                fields.append(_field(original_path(path, dataset, default_swath), path, dataset))

    h5py.h5o.visit(root.id, visit, info=True)  # This passes over soft and external links.
    return fields, outside


def _field(path: str, key: str, dataset: Any) -> Field:
    stored = dataset.dtype.newbyteorder("=")
    units = str(attribute(dataset, "units", "Units") or "").strip()
    scaled = _SCALED.fullmatch(units)
    units = scaled[2] if scaled else units
    scale = float(scaled[1]) if scaled else None
    factor, offset = (attribute(dataset, name) for name in ("scale_factor", "add_offset"))
    packing = float(factor if _is_number(factor) else 1), float(offset if _is_number(offset) else 0)
    is_packed = packing != (1, 0) and not (scale and np.allclose(packing, (scale, 0)))
    if stored == "i2" and units in ("dBm", "C") and not (scale or is_packed):
        scale = 0.01  # Version 5's table leaves the hundredths out of the unit.
    dimensions = tuple(str(attribute(dataset, "DimensionNames") or "").replace(" ", "").split(","))
    return Field(
        path=path,
        key=key,
        shape=dataset.shape,
        dimensions=dimensions if all(dimensions) and len(dimensions) == dataset.rank else (),
        stored=stored,
        fill=_fill(attribute(dataset, "_FillValue", "missing_value", "CodeMissingValue"), stored),
        scale=scale,
        packing=packing if is_packed else None,
        units=_true_units(path, units),
    )


def _true_units(path: str, stated: str) -> str:
    if path.endswith("/precipWater") and stated.startswith("kg"):
        return "g/m^3"  # So read, its columns add up to precipWaterIntegrated.
    return "degC" if stated == "C" else stated


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _fill(stated: Any, stored: np.dtype[Any]) -> float | None:
    try:
        fill = float(stated)
    except (TypeError, ValueError):
        return _DEFAULT_FILLS.get(stored.str[1:])
    if stored.kind == "f":
        return fill if math.isfinite(fill) else None
    span = np.iinfo(stored)
    return int(fill) if fill.is_integer() and span.min <= fill <= span.max else None
