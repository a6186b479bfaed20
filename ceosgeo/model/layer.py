"""A stack of bands on one grid."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from ceosgeo.errors import LayerError, OptionError, ProductWarning, warn
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.pixels import Pixels, read_rows
from ceosgeo.model.placement import Placement
from ceosgeo.model.profile import Profile
from ceosgeo.model.quantity import Quantity
from ceosgeo.util.arrays import Array
from ceosgeo.util.cache import Cache

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline

#: Band numbers, from 1, or band names; one or several.
BandChoice = int | str | Iterable[int | str]

NEEDS_DEM = 'needs a DEM. Give dem (--dem): a raster, a folder of tiles, or "copernicus"'
_ALL = slice(None)
_beams = Cache()


class Category(NamedTuple):
    """One class of a layer of classes."""

    value: int
    name: str
    #: Red, green and blue, from 0 to 255.
    colour: tuple[int, int, int]


@dataclass(frozen=True, eq=False, kw_only=True)
class Layer:
    """A stack of bands on one grid. `ceosgeo.open` reads it."""

    name: str
    #: Bands, rows, columns.
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    #: Empty for counts, flags and ratios.
    units: str
    #: The name of each band.
    bands: tuple[str, ...] = field(repr=False)
    nodata: float | None
    #: Written to every dataset and GeoTIFF of this layer.
    tags: Mapping[str, str] = field(default_factory=dict, repr=False)
    #: What the bands, rows and columns run along.
    axes: tuple[str, str, str] = field(default=("band", "y", "x"), repr=False)
    #: Other names for a part of the bands' names: `Ka` for `freq 2`.
    band_aliases: Mapping[str, str] = field(default_factory=dict, repr=False)
    #: Its classes, if its values are such.
    categories: tuple[Category, ...] = field(default=(), repr=False)

    pixels: Pixels = field(repr=False)
    placement: Placement = field(repr=False)
    #: Where the bands lie along a beam, if they do.
    profile: Profile | None = field(default=None, repr=False)
    #: Of rain or its echo: values up to this mean none, and pictures leave them out.
    no_rain: float | None = field(default=None, repr=False)
    quantity: Quantity = field(default=Quantity.LINEAR, repr=False)
    #: Which pixels an average takes, where that is not plain.
    averaged_over: str = field(default="", repr=False)
    #: Of radar power: its number of looks, or 0 if the product states none. Else None.
    looks: float | None = field(default=None, repr=False)
    #: Of a polarimetric matrix: the bands that add up to its total power.
    span: tuple[int, ...] = field(default=(), repr=False)
    #: Doubts about the values, each raised as a ProductWarning when they are asked for.
    cautions: tuple[str, ...] = field(default=(), repr=False)
    #: What a DEM makes of the pixels, if the layer exists only with one.
    terrain: Literal["gamma0", "local_incidence_angle", "layover_shadow"] | None = field(
        default=None, repr=False
    )

    @property
    def speckled(self) -> bool:
        """Speckled values may be filtered, and are averaged on their way to a coarser grid."""
        return self.looks is not None

    @property
    def has_cross_terms(self) -> bool:
        """Whether it is a matrix that only one weight for all its bands keeps valid."""
        return 0 < len(self.span) < len(self.bands)

    def sibling_name(self, name: str) -> str:
        """Return the full name of another layer in this one's group."""
        return self.name[: self.name.rfind("/") + 1] + name

    def warn_of_values(self) -> None:
        for caution in self.cautions:
            warn(ProductWarning(f"{self.placement.subject}: {caution}"))

    @property
    def geolocation(self) -> Geolocation:
        """Where the pixels lie. Warns, the first time, if that is in doubt."""
        return self.placement.geolocation

    @property
    def footprint(self) -> "Outline":
        """The imaged area in longitude and latitude; empty if the layer has no position."""
        return self.placement.footprint

    @property
    def has_bins(self) -> bool:
        """Whether its bands are range bins or levels with known heights, so `height` applies."""
        return self.profile is not None and self.profile.has_heights

    @property
    def has_beams(self) -> bool:
        """Whether it is known too where each of those bins lies, so `bin_lonlat` applies."""
        return self.profile is not None and self.has_bins and self.profile.has_sights

    def bin_heights(self, rows: slice = _ALL, cols: slice = _ALL) -> Array:
        """Return each range bin's metres above the ellipsoid, shaped (bins, scans, rays)."""
        profile = profile_of(self)
        count = self.shape[0] // (len(profile.parts) or 1)
        if profile.levels:
            scans, rays = np.broadcast_to(0, self.shape[1:])[rows, cols].shape
            return np.tile(np.array(profile.levels, np.float32)[:, None, None], (1, scans, rays))
        shape, dtype = (count, *self.shape[1:]), np.dtype("float32")
        heights = replace(self, pixels=profile.bin_heights(), shape=shape, dtype=dtype)
        return heights.read(None, rows, cols)

    def bin_lonlat(self, rows: slice = _ALL, cols: slice = _ALL) -> tuple[Array, Array]:
        """Return each range bin's own longitude and latitude along its slanted beam, likewise."""
        heights = self.bin_heights(rows, cols)
        lon, lat, leans = (
            part[rows, cols] for part in _beams.get(self.placement, self.name, self._feet_and_steps)
        )
        feet = earth.earth_fixed(lon, lat)
        places = np.empty((2, *heights.shape))
        for number, level in enumerate(heights):
            places[:, number] = earth.geodetic(feet + level[..., None] * leans)[:2]
        return places[0], places[1]

    def _feet_and_steps(self) -> tuple[Array, Array, Array]:
        """Find each beam's foot, and the Earth-fixed step along it that rises by a metre."""
        lon, lat = self.geolocation.lonlat(*np.indices(self.shape[1:]))
        up = earth.normals(lon, lat)
        with np.errstate(all="ignore"):
            sights = profile_of(self).sights(earth.earth_fixed(lon, lat))
            return lon, lat, up if sights is None else sights / earth.dot(sights, up)[..., None]

    def read(
        self,
        bands: BandChoice | None = None,
        rows: slice = _ALL,
        cols: slice = _ALL,
        *,
        allow_partial: bool = False,
    ) -> Array:
        """Read the layer's own grid without GDAL, always shaped (bands, rows, columns)."""
        if self.terrain:
            raise OptionError(
                f"{self.placement.subject}: in ceosgeo.open, layer {self.name} {NEEDS_DEM}"
            )
        chosen = band_indexes(self, bands, self.placement.subject)
        self.warn_of_values()
        pixels = self.pixels.allowing_partial() if allow_partial else self.pixels
        pixels.check_size(chosen)
        down, across = range(self.shape[1])[rows], range(self.shape[2])[cols]
        if not (down and across):
            return np.empty((len(chosen), len(down), len(across)), self.dtype)
        span = range(min(across[0], across[-1]), max(across[0], across[-1]) + 1)
        values = read_rows(pixels, chosen, down if down.step > 0 else down[::-1], span)
        return values[:, :: 1 if down.step > 0 else -1, :: across.step]


def profile_of(layer: Layer) -> Profile:
    """Return the layer's profile. Raises LayerError if it has no range bins."""
    if layer.profile is None:
        raise LayerError(
            f"{layer.placement.subject}: layer {layer.name} has no range bins, so it has no "
            "heights. `info` lists the layers that have, with their bins"
        )
    return layer.profile


def band_indexes(layer: Layer, choice: BandChoice | None, subject: str) -> tuple[int, ...]:
    """Convert band numbers or names to indexes from 0. Raises LayerError."""
    count = layer.shape[0]
    if choice is None:
        return tuple(range(count))
    listed = f" ({', '.join(layer.bands)})" if count <= 8 else ""
    exist = f"it has bands 1 to {count}{listed}" if count > 1 else f"it has one band{listed}"
    names = [name.casefold() for name in layer.bands]
    aliases = {key.casefold(): name.casefold() for key, name in layer.band_aliases.items()}
    exist += f", also chosen by {' and '.join(layer.band_aliases)}" if aliases else ""

    def indexes(band: int | str) -> list[int]:
        if isinstance(band, Integral) and 1 <= int(band) <= count:
            return [int(band) - 1]
        if isinstance(band, str):
            if band.casefold() in names:
                return [names.index(band.casefold())]
            # Along several axes, a name for some of them chooses all along the rest.
            parts = {aliases.get(part, part) for part in map(str.strip, band.casefold().split(","))}
            if found := [at for at, name in enumerate(names) if parts <= set(name.split(", "))]:
                return found
        raise LayerError(f"{subject}: layer {layer.name} has no band {band!r}; {exist}")

    given = (
        [choice] if isinstance(choice, int | str) or not isinstance(choice, Iterable) else choice
    )
    chosen = tuple(index for band in given for index in indexes(band))
    if not chosen:
        raise LayerError(f"{subject}: no band of layer {layer.name} was chosen; {exist}")
    return chosen
