"""A layer's attributes, and the labels of its bands and times."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr

from ceosgeo.model.layer import Layer

_STANDARD_NAMES = {
    "sigma0": "surface_backwards_scattering_coefficient_of_radar_wave",
    "incidence_angle": "angle_of_incidence",
}
#: The names of bands that stand for numbers, and the attributes of those numbers.
_NUMBERED_BANDS = {r"[A-Za-z]\w* (\d+)": {}, r"(-?[\d.]+) m": {"units": "m"}}


def attributes_of(layer: Layer) -> dict[str, Any]:
    attributes: dict[str, Any] = {"long_name": layer.name}
    for key, value in layer.tags.items():
        if key in ("flag_values", "flag_masks"):
            attributes[key] = np.array(value.split(), layer.dtype)
        else:
            attributes[key.lower()] = value
    if layer.units:
        attributes["units"] = layer.units
    short_name = layer.name.rpartition("/")[2]
    if short_name in _STANDARD_NAMES:
        attributes["standard_name"] = _STANDARD_NAMES[short_name]
    if layer.nodata is not None and layer.dtype.kind != "c":
        attributes["_FillValue"] = layer.dtype.type(layer.nodata)
    return attributes


def band_labels(dim: str, names: tuple[str, ...]) -> xr.Variable:
    """Label bands: numbers for `bin 7` and `250 m`, and otherwise their names."""
    for pattern, attributes in _NUMBERED_BANDS.items():
        matches = [re.fullmatch(pattern, name) for name in names]
        if all(matches):
            numbers = [_number(match[1]) for match in matches if match]
            return xr.Variable(dim, numbers, attributes)
    return xr.Variable(dim, list(names))


def _number(text: str) -> float:
    return float(text) if "." in text else int(text)


def time_coordinate(dim: str, times: Sequence[datetime | None]) -> xr.Variable:
    """Give times in UTC, to the microsecond, which a written cube keeps exactly. None is NaT."""
    values = np.full(len(times), np.datetime64("NaT", "us"))
    for index, time in enumerate(times):
        if time is None:
            continue
        in_utc = time.astimezone(UTC) if time.tzinfo else time
        values[index] = in_utc.replace(tzinfo=None)
    return xr.Variable(dim, values.astype("datetime64[ns]"), {"standard_name": "time"})
