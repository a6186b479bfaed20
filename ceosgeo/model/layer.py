"""A stack of bands on one grid."""

from collections.abc import Callable, Iterable, Mapping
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
#: A message names the bands of a layer that has no more than this.
_MOST_BANDS_NAMED = 8
#: Holds each layer's `_BeamGeometry`.
_beams = Cache()


class _BeamGeometry(NamedTuple):
    """Where each beam meets the ellipsoid, and which way it points."""

    lon: Array
    lat: Array
    #: The Earth-fixed step along the beam that rises by one metre.
    step_per_metre: Array


class Convention(NamedTuple):
    """What values stand on besides their unit. Layers are joined only if they agree in it."""

    #: Completes "the product has …", as in "counts with a calibration factor of -83 dB".
    description: str
    #: A sentence that names the layer, or the choice of products, to take instead.
    remedy: str


class Category(NamedTuple):
    """One class of a layer of classes."""

    value: int
    name: str
    #: Red, green and blue, from 0 to 255.
    colour: tuple[int, int, int]


@dataclass(frozen=True, eq=False, kw_only=True)
class Layer:
    """A stack of bands on one grid. Get one from `Product.layers`.

    `read` gives its pixels on that grid. `ceosgeo.open` gives them as a dataset, or as a map.

    Attributes:
        name: Its full name, with its groups.
        shape: Bands, rows, columns.
        dtype: The type of the values that `read` returns.
        units: Empty for counts, flags and ratios.
        bands: The name of each band.
        nodata: The value of a missing pixel, if there is one.
        tags: What is written to every dataset and GeoTIFF of this layer.

    Example:
        >>> import ceosgeo
        >>> layer = ceosgeo.identify("data_samples/msr/disc/SCENE001").layers["counts"]
        >>> layer.bands
        ('23 GHz 10 ms', '23 GHz 47 ms', '31 GHz 10 ms', '31 GHz 47 ms')
        >>> layer.dtype, layer.nodata
        (dtype('uint16'), 0)
    """

    name: str
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    units: str
    bands: tuple[str, ...] = field(repr=False)
    nodata: float | None
    tags: Mapping[str, str] = field(default_factory=dict, repr=False)
    #: What the bands, rows and columns run along.
    axes: tuple[str, str, str] = field(default=("band", "y", "x"), repr=False)
    #: Other names for a part of the bands' names: `freq 2` for `Ka`.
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
    #: Whether it tells how a radar saw each pixel, as the incidence angle does.
    is_radar_geometry: bool = field(default=False, repr=False)
    #: If it is multilooked: the product's line at the middle of each row, burst by burst.
    middle_lines: tuple[range, ...] = field(default=(), repr=False)
    #: Of a polarimetric matrix: the bands that add up to its total power.
    span: tuple[int, ...] = field(default=(), repr=False)
    #: Doubts about the values, each raised as a ProductWarning when they are asked for.
    cautions: tuple[str, ...] = field(default=(), repr=False)
    convention: Convention | None = field(default=None, repr=False)
    #: The radar's band, Ku or Ka, if the values depend on it and no axis runs along it.
    frequency: str = field(default="", repr=False)
    #: Where `pixels` has values in a frame's fill too: a reader that has nodata there.
    without_fill: Pixels | None = field(default=None, repr=False)
    #: Where nodata also stands for "no echo": gives the layer with DRY in those pixels, at any
    #: height too. Nodata is then only what was not observed. It must pickle.
    marking_dry: "Callable[[], Layer] | None" = field(default=None, repr=False)
    #: What a DEM makes of the pixels, if the layer exists only with one.
    terrain: Literal["gamma0", "local_incidence_angle", "layover_shadow"] | None = field(
        default=None, repr=False
    )

    @property
    def speckled(self) -> bool:
        """Speckled values may be filtered, and are averaged on their way to a coarser grid."""
        return self.looks is not None

    @property
    def takes_looks(self) -> bool:
        """Whether `looks` applies: to radar power, and to the angles and masks that go with it."""
        return self.speckled or self.is_radar_geometry

    @property
    def has_cross_terms(self) -> bool:
        """Whether it is a matrix that only one weight for all its bands keeps valid."""
        return 0 < len(self.span) < len(self.bands)

    def sibling_name(self, name: str) -> str:
        """Return the full name of another layer in this one's group."""
        return self.name[: self.name.rfind("/") + 1] + name

    def warn_of_values(self) -> None:
        """Raise each of `cautions` as a ProductWarning."""
        for caution in self.cautions:
            warn(ProductWarning(f"{self.placement.subject}: {caution}"))

    @property
    def geolocation(self) -> Geolocation:
        """Where the pixels lie. The first use raises a GeolocationWarning if that is in doubt.

        Returns:
            The Geolocation, whose `kind` is "none" if the layer has no position.

        Raises:
            DamagedProductError: The product's coordinates cannot be read.

        Example:
            >>> import ceosgeo
            >>> layer = ceosgeo.identify("data_samples/msr/disc/SCENE001").layers["counts"]
            >>> layer.geolocation.kind
            'affine'
        """
        return self.placement.geolocation

    @property
    def footprint(self) -> "Outline":
        """The imaged area, computed on first use.

        Returns:
            A shapely Polygon or MultiPolygon in degrees of longitude and latitude. It is empty if
            the layer has no position.

        Raises:
            DamagedProductError: The product's coordinates cannot be read.

        Example:
            >>> import ceosgeo
            >>> layer = ceosgeo.identify("data_samples/msr/disc/SCENE001").layers["counts"]
            >>> layer.footprint.geom_type
            'Polygon'
        """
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
        """Find the height of each range bin.

        Args:
            rows: The scans, counted from 0. All by default.
            cols: The rays, likewise.

        Returns:
            Metres above the ellipsoid as float32, shaped (bins, scans, rays).

        Raises:
            LayerError: The layer has no range bins, or the product lacks what places them.

        Example:
            >>> import ceosgeo
            >>> path = "data_samples/dpr/GPMCOR_KUR_1910120930_0930_031934_1BS_DUB_07A.h5"
            >>> layer = ceosgeo.identify(path).layers["echoPower"]
            >>> layer.bin_heights(rows=slice(0, 2)).shape
            (260, 2, 49)
        """
        profile = profile_of(self)
        if profile.levels:
            scans, rays = np.broadcast_to(0, self.shape[1:])[rows, cols].shape
            levels = np.array(profile.levels, np.float32)
            return np.tile(levels[:, None, None], (1, scans, rays))
        bands_per_bin = len(profile.parts) or 1
        heights = replace(
            self,
            pixels=profile.bin_heights(),
            shape=(self.shape[0] // bands_per_bin, *self.shape[1:]),
            dtype=np.dtype("float32"),
        )
        return heights.read(None, rows, cols)

    def bin_lonlat(self, rows: slice = _ALL, cols: slice = _ALL) -> tuple[Array, Array]:
        """Find where each range bin lies along its slanted beam.

        Args:
            rows: The scans, counted from 0. All by default.
            cols: The rays, likewise.

        Returns:
            Longitudes and latitudes in degrees, each shaped (bins, scans, rays).

        Raises:
            LayerError: The layer has no range bins, or the product lacks their heights or the
                satellite's position.

        Example:
            >>> import ceosgeo
            >>> path = "data_samples/dpr/GPMCOR_KUR_1910120930_0930_031934_1BS_DUB_07A.h5"
            >>> layer = ceosgeo.identify(path).layers["echoPower"]
            >>> lon, lat = layer.bin_lonlat(rows=slice(0, 2))
            >>> lon.shape
            (260, 2, 49)
        """
        heights = self.bin_heights(rows, cols)
        beams = _beams.get(self.placement, self.name, self._beam_geometry)
        surface_points = earth.earth_fixed(beams.lon[rows, cols], beams.lat[rows, cols])
        step_per_metre = beams.step_per_metre[rows, cols]
        lonlat = np.empty((2, *heights.shape))
        for index, height in enumerate(heights):
            bin_points = surface_points + height[..., None] * step_per_metre
            lonlat[:, index] = earth.geodetic(bin_points)[:2]
        return lonlat[0], lonlat[1]

    def _beam_geometry(self) -> _BeamGeometry:
        lon, lat = self.geolocation.lonlat(*np.indices(self.shape[1:]))
        up = earth.normals(lon, lat)
        with np.errstate(all="ignore"):
            sights = profile_of(self).sights(earth.earth_fixed(lon, lat))
            if sights is None:
                return _BeamGeometry(lon, lat, up)
            return _BeamGeometry(lon, lat, sights / earth.dot(sights, up)[..., None])

    def read(
        self,
        bands: BandChoice | None = None,
        rows: slice = _ALL,
        cols: slice = _ALL,
        *,
        allow_partial: bool = False,
    ) -> Array:
        """Read pixels on the layer's own grid, without GDAL.

        Args:
            bands: A band's number, counted from 1, or its name, or several. All by default.
            rows: The rows, counted from 0. The slice may have any step.
            cols: The columns, likewise.
            allow_partial: Give missing and corrupt lines as nodata, with a warning.

        Returns:
            Values of `dtype` in `units`, always shaped (bands, rows, columns).

        Raises:
            LayerError: There is no such band.
            OptionError: The layer needs a DEM, which `ceosgeo.open` takes.
            DamagedProductError: The image is cut short or corrupt.

        Example:
            >>> import ceosgeo
            >>> layer = ceosgeo.identify("data_samples/msr/disc/SCENE001").layers["counts"]
            >>> layer.read("31 GHz 10 ms", rows=slice(0, 10), cols=slice(0, 40, 2)).shape
            (1, 10, 20)
        """
        if self.terrain:
            raise OptionError(
                f"{self.placement.subject}: in ceosgeo.open, layer {self.name} {NEEDS_DEM}"
            )
        chosen = band_indexes(self, bands, self.placement.subject)
        self.warn_of_values()
        pixels = self.pixels.allowing_partial() if allow_partial else self.pixels
        pixels.check_size(chosen)
        wanted_rows = range(self.shape[1])[rows]
        wanted_cols = range(self.shape[2])[cols]
        if not (wanted_rows and wanted_cols):
            return np.empty((len(chosen), len(wanted_rows), len(wanted_cols)), self.dtype)

        # A reader takes rising rows and adjacent columns. The steps are applied to what it gives.
        left, right = sorted((wanted_cols[0], wanted_cols[-1]))
        row_direction = 1 if wanted_rows.step > 0 else -1
        values = read_rows(pixels, chosen, wanted_rows[::row_direction], range(left, right + 1))
        return values[:, ::row_direction, :: wanted_cols.step]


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
    if choice is None:
        return tuple(range(layer.shape[0]))
    if isinstance(choice, int | str) or not isinstance(choice, Iterable):
        choice = [choice]
    names = [name.casefold() for name in layer.bands]
    chosen: list[int] = []
    for band in choice:
        indexes = []
        if isinstance(band, str):
            indexes = _bands_named(band, names, layer)
        elif isinstance(band, Integral) and 1 <= int(band) <= layer.shape[0]:
            indexes = [int(band) - 1]
        if not indexes:
            raise LayerError(
                f"{subject}: layer {layer.name} has no band {band!r}; {_describe_bands(layer)}"
            )
        chosen += indexes
    if not chosen:
        raise LayerError(
            f"{subject}: no band of layer {layer.name} was chosen; {_describe_bands(layer)}"
        )
    return tuple(chosen)


def _bands_named(wanted: str, names: list[str], layer: Layer) -> list[int]:
    """Find the bands that a name means, in any case. `names` are case-folded already."""
    wanted = wanted.casefold()
    if wanted in names:
        return [names.index(wanted)]
    # Along several axes, a name for some of them chooses all along the rest.
    aliases = {alias.casefold(): name.casefold() for alias, name in layer.band_aliases.items()}
    parts = [part.strip() for part in wanted.split(",")]
    required = {aliases.get(part, part) for part in parts}
    if layer.frequency:
        required.discard(layer.frequency.casefold())  # All its bands are of that one.
    return [index for index, name in enumerate(names) if required <= set(name.split(", "))]


def _describe_bands(layer: Layer) -> str:
    """Say which bands there are, for an error's message."""
    count = layer.shape[0]
    text = f"it has bands 1 to {count}" if count > 1 else "it has one band"
    if count <= _MOST_BANDS_NAMED:
        text += f" ({', '.join(layer.bands)})"
    if layer.band_aliases:
        text += f", also chosen by {' and '.join(layer.band_aliases.values())}"
    if layer.frequency:
        text += f", at {layer.frequency} alone"
    return text
