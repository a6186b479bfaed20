"""How a raster holds its heights: in which band or colours, and in which unit."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS

from ceosgeo.errors import OptionError
from ceosgeo.util.arrays import Array

_FOOT = 0.3048
_US_FOOT = 1200 / 3937
#: Metres, by a pattern for the unit's text in lower case. The first that is found counts.
_UNITS = {
    r"\b(us|survey)\b.*\b(foot|feet|ft)\b|\b(foot|feet|ft) ?us\b|\busft\b": _US_FOOT,
    r"\b(foot|feet|ft)\b": _FOOT,
    r"\b(decimet(er|re)s?|dm)\b": 0.1,
    r"\b(centimet(er|re)s?|cm)\b": 0.01,
    r"\b(millimet(er|re)s?|mm)\b": 0.001,
    r"\b(kilomet(er|re)s?|km)\b": 1000.0,
    r"\b(yards?|yd)\b": 0.9144,
    r"\b(met(er|re)s?|mètres?|metros?|m|ma?sl|gpm)\b": 1.0,
}
_NO_UNIT = ("", "unknown", "unspecified", "none", "1", "-")
#: The names of a band or a netCDF variable of heights.
HEIGHT_NAMES = re.compile(r"z|dem|dsm|dtm|elev(ation)?|heights?|hgt|topo|altitude|band1", re.I)
#: Pictures whose red, green and blue are the digits of a number: its scale and offset in metres,
#: and the reds that heights on Earth have.
_TERRAIN_RGB = ((0.1, -10_000.0, range(3)), (1 / 256, -32_768.0, range(85, 164)))
#: The side of the window in a picture's middle by which its code is told.
_SAMPLED = 256
#: In metres, between neighbours. In a picture, red changes often, and each change would be a cliff.
_CLIFF = 200


class NotHeightsError(OptionError):
    """The raster is no DEM. Among others in a folder, it is passed over."""


@dataclass(frozen=True)
class Encoding:
    """Metres are the number in `bands` times `scale`, plus `offset`."""

    #: One band, or three that are its bytes. From 1.
    bands: tuple[int, ...]
    scale: float
    offset: float
    #: What had to be assumed.
    doubts: tuple[str, ...] = ()
    #: Whether it holds plain bytes, as a hillshade or a mask does.
    is_bytes: bool = False

    def metres(self, stored: Array) -> Array:
        """Decode values that are shaped (bands, rows, columns), as float32."""
        number = stored[0]
        if len(stored) > 1:
            number = np.tensordot([65536.0, 256, 1], stored, 1)
        with np.errstate(over="ignore"):
            return np.asarray(number * np.float64(self.scale) + self.offset, np.float32)


def encoding_of(dataset: Any, crs: CRS, path: str) -> Encoding:
    """Work out an open dataset's encoding. Raises NotHeightsError, with the cause."""
    colours = [colour.name for colour in dataset.colorinterp]
    if "complex" in dataset.dtypes[0]:
        raise NotHeightsError(f"{path}: it holds complex numbers, not heights")
    if dataset.dtypes[0] == "uint8" and dataset.count in (3, 4):
        return _terrain_rgb(dataset, path)
    if colours[0] == "palette" and dataset.dtypes[0] == "uint8":
        raise NotHeightsError(f"{path}: it is a picture with a colour table, not heights")
    band = 1
    doubts: list[str] = []
    if dataset.count - colours.count("alpha") > 1:
        band, doubts = _band_of_heights(dataset)
    unit, unit_doubts = _unit(dataset, band, crs, path)
    scale = dataset.scales[band - 1]
    offset = dataset.offsets[band - 1]
    is_unscaled_bytes = dataset.dtypes[0] == "uint8" and (scale, offset) == (1, 0)
    states_unit = dataset.units[band - 1] or len(crs.axis_info) > 2
    return Encoding(
        bands=(band,),
        scale=scale * unit,
        offset=offset * unit,
        doubts=(*doubts, *unit_doubts),
        is_bytes=is_unscaled_bytes and not states_unit,
    )


def _band_of_heights(dataset: Any) -> tuple[int, list[str]]:
    """Choose among several bands by name, or else guess. Also return what is in doubt."""
    for band, name in enumerate(dataset.descriptions, start=1):
        if HEIGHT_NAMES.fullmatch(name or ""):
            return band, []
    band = 2 if dataset.driver == "ROI_PAC" else 1  # Its first band is an amplitude.
    return band, [f"has {dataset.count} bands, and band {band} is taken for its heights"]


def _metres_in(unit: str) -> float | None:
    """Look up a unit by its text. None if it is no known unit of height."""
    words = re.sub(r"[\W_]+", " ", unit.lower())
    for pattern, metres in _UNITS.items():
        if re.search(pattern, words):
            return metres
    return None


def _unit(dataset: Any, band: int, crs: CRS, path: str) -> tuple[float, list[str]]:
    """Find the metres upward in a unit of the band, and what is in doubt about that."""
    tags = {key.lower(): value for key, value in dataset.tags(band).items()}
    text = (dataset.units[band - 1] or tags.get("units") or tags.get("unit") or "").strip()
    vertical = crs.axis_info[2] if len(crs.axis_info) > 2 else None
    is_depth = (vertical and vertical.direction == "down") or tags.get("positive") == "down"
    sign = -1 if is_depth else 1
    if text.lower() not in _NO_UNIT:
        size = _metres_in(text)
        if vertical and text == vertical.unit_name:
            size = vertical.unit_conversion_factor
        if size is None:
            raise NotHeightsError(f"{path}: its unit is {text!r}, which is no known unit of height")
        if vertical and not np.isclose(size, vertical.unit_conversion_factor, rtol=1e-3):
            cause = f"states the unit {text}, and its CRS {vertical.unit_name}. {text} is taken"
            return sign * size, [cause]
        return sign * size, []
    if vertical:
        return sign * vertical.unit_conversion_factor, []
    map_unit = crs.axis_info[0].unit_conversion_factor
    if crs.is_projected and np.isclose(map_unit, _FOOT, rtol=1e-3):
        return sign * map_unit, [
            "is mapped in feet and states no unit of height, so its heights are taken for feet. "
            "To state one: gdal_edit -units metre"
        ]
    return sign, []


def _terrain_rgb(dataset: Any, path: str) -> Encoding:
    """Tell Mapbox's code from Terrarium's by the reds, and both from a picture by smoothness."""
    top = max(0, (dataset.height - _SAMPLED) // 2)
    left = max(0, (dataset.width - _SAMPLED) // 2)
    window = (top, min(top + _SAMPLED, dataset.height)), (left, min(left + _SAMPLED, dataset.width))
    colours = dataset.read([1, 2, 3], window=window)
    is_valid = dataset.read_masks(1, window=window) > 0
    red, green, blue = colours[:, is_valid]
    is_grey = ((red == green) & (red == blue)).all()
    if not is_grey:
        is_valid_pair = is_valid[:, 1:] & is_valid[:, :-1]
        for scale, offset, reds in _TERRAIN_RGB:
            encoding = Encoding((1, 2, 3), scale, offset)
            steps = np.abs(np.diff(encoding.metres(colours)))[is_valid_pair]
            if np.isin(red, reds).all() and steps.size and np.percentile(steps, 95) < _CLIFF:
                return encoding
    raise NotHeightsError(
        f"{path}: it is a colour picture, whose bands are neither heights nor the terrain-RGB "
        "code of Mapbox or Terrarium"
    )
