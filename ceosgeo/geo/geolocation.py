"""The base class of every kind of georeferencing: affine, GCPs, swath or none."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ceosgeo.geo import earth
from ceosgeo.geo.gcps import GcpSet, Inverse
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from affine import Affine
    from pyproj import CRS

    from ceosgeo.geo.outlines.polygons import Outline

Kind = Literal["affine", "gcps", "swath", "none"]


@dataclass(frozen=True)
class Check:
    """The distance between the georeferencing and one more position that the product states.

    Args:
        name: What the product states, such as its corners.
        miss: The largest distance between the two, in metres.
        tolerance: The miss that rounding can explain, in metres. None if it is only reported.

    Example:
        >>> import ceosgeo
        >>> product = ceosgeo.identify("data_samples/palsar/ALPSRP180453950-H1.5__D.tar")
        >>> checks = product.layers["sigma0"].geolocation.checks
        >>> [check.name for check in checks if not check.ok]
        []
    """

    name: str
    #: The largest distance between the two, in metres.
    miss: float
    #: The miss that rounding can explain, in metres. None for a figure that is only reported.
    tolerance: float | None = None

    @property
    def ok(self) -> bool:
        """Whether the miss is within the tolerance. It always is if there is no tolerance."""
        return self.tolerance is None or self.miss <= self.tolerance


class Geolocation(ABC):
    """The georeferencing of a layer: an affine transform, GCPs, a swath's arrays, or none.

    Take one from a layer's `geolocation`. A subclass sets `kind` and supplies `_lonlat`.

    Args:
        shape: The image's rows and columns.

    Example:
        >>> import ceosgeo
        >>> product = ceosgeo.identify("data_samples/palsar/ALPSRP180453950-H1.5__D.tar")
        >>> product.layers["sigma0"].geolocation
        <Geolocation gcps, 280 rows of 260>
    """

    kind: ClassVar[Kind]
    #: Those of a map grid, else None. The transform is GDAL's: it takes the top left corner of
    #: the first pixel to be (0, 0).
    crs: "CRS | None" = None
    transform: "Affine | None" = None

    #: Metres above the ellipsoid at which the pixels are placed.
    height = 0.0

    checks: tuple[Check, ...] = ()
    #: What the position is built from, and what had to be assumed.
    notes: tuple[str, ...] = ()
    #: Each is raised as a GeolocationWarning.
    doubts: tuple[str, ...] = ()

    def __init__(self, shape: tuple[int, int]) -> None:
        #: Rows, columns.
        self.shape = shape

    def lonlat(self, rows: ArrayLike, cols: ArrayLike) -> tuple[Floats, Floats]:
        """Find where pixels lie on the ground.

        Args:
            rows: Rows, counted from 0. Whole numbers are pixel centres.
            cols: Columns, likewise. They broadcast with `rows`.

        Returns:
            Longitudes and latitudes in degrees on WGS 84; NaN where there are none.

        Raises:
            ValueError: The arguments are not numbers, or do not broadcast.

        Example:
            >>> import ceosgeo
            >>> product = ceosgeo.identify("data_samples/palsar/ALPSRP180453950-H1.5__D.tar")
            >>> lon, lat = product.layers["sigma0"].geolocation.lonlat(139.5, 129.5)
            >>> print(f"{lon:.4f} {lat:.4f}")
            179.9000 -16.6000
        """
        with np.errstate(invalid="ignore"):
            return self._lonlat(*earth.floats(rows, cols))

    @abstractmethod
    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]: ...

    def rowcol(self, lons: ArrayLike, lats: ArrayLike) -> tuple[Floats, Floats]:
        """Find the pixels that show places on the ground. This is the inverse of `lonlat`.

        Args:
            lons: Longitudes in degrees on WGS 84.
            lats: Latitudes, likewise. They broadcast with `lons`.

        Returns:
            Fractional rows and columns; NaN outside the image. Pixel (0, 0) spans ±0.5.

        Raises:
            ValueError: The arguments are not numbers, or do not broadcast.

        Example:
            >>> import ceosgeo
            >>> product = ceosgeo.identify("data_samples/palsar/ALPSRP180453950-H1.5__D.tar")
            >>> rows, cols = product.layers["sigma0"].geolocation.rowcol([179.9, 0], -16.6)
            >>> print(rows.round(1), cols.round(1))
            [139.5   nan] [129.5   nan]
        """
        lon, lat = earth.floats(lons, lats)
        pixels = np.full((2, *lon.shape), np.nan)
        with np.errstate(all="ignore"):
            is_place = np.isfinite(lon) & (np.abs(lat) <= 90)
            if is_place.any():
                pixels[:, is_place] = self._rowcol(lon[is_place], lat[is_place])
        return np.asarray(pixels[0]), np.asarray(pixels[1])

    def _rowcol(self, lon: Floats, lat: Floats) -> Floats:
        """Stack the rows and columns of a list of places. This suits a smooth grid."""
        pixels = np.stack(self.about(lon, lat))
        sizes = np.array(self.shape)[:, None]
        is_near = (np.abs(pixels + 0.5 - sizes / 2) < sizes / 2 + 2).all(axis=0)
        pixels[:, ~is_near] = np.nan
        if is_near.any():
            pixels[:, is_near] = self._refine(pixels[:, is_near], lon[is_near], lat[is_near])
        is_inside = (np.abs(pixels + 0.5 - sizes / 2) <= sizes / 2 + 1e-6).all(axis=0)
        return np.where(is_inside, pixels, np.nan)

    def _refine(self, estimate: Floats, lon: Floats, lat: Floats) -> Floats:
        """Correct stacked rows and columns by the error of a trip to the ground and back."""
        reached_lon, reached_lat = self.lonlat(estimate[0], estimate[1])
        # Far from the image, a projection may fold back onto it.
        is_true = earth.distance(reached_lon, reached_lat, lon, lat) < 2 * max(self.spacing)
        round_trip = np.stack(self.about(reached_lon, reached_lat))
        return np.where(is_true, 2 * estimate - round_trip, np.nan)

    def about(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Find rows and columns to a small part of a pixel, also beyond the image."""
        return self._inverse(lon, lat)

    def pixels_under(
        self, grid: "Geolocation", rows: Floats, cols: Floats
    ) -> tuple[Floats, Floats]:
        """Find the fractional rows and columns that lie under cells of another grid.

        Only for a smooth grid, such as each of `pieces`.
        """
        return self.about(*grid.lonlat(rows, cols))

    @cached_property
    def _inverse(self) -> Inverse:
        return Inverse(self.lonlat, self.shape)

    @cached_property
    def control(self) -> GcpSet | None:
        """The control points as arrays."""
        return None

    @property
    def pieces(self) -> "list[tuple[range, Geolocation]]":
        """Split the image at jumps, such as bursts. Each piece counts its rows from 0."""
        return [(range(self.shape[0]), self)]

    def gcps(self) -> tuple[list[Any], Any]:
        """List the ground control points, as a rasterio dataset's `gcps` does.

        Returns:
            A list of `GroundControlPoint` and their rasterio CRS, or `([], None)` if there are
            none. As in GDAL, their rows and columns count from the first pixel's corner.

        Example:
            >>> import ceosgeo
            >>> product = ceosgeo.identify("data_samples/palsar/ALPSRP180453950-H1.5__D.tar")
            >>> points, crs = product.layers["sigma0"].geolocation.gcps()
            >>> len(points), crs.to_epsg()
            (100, 32760)
        """
        from rasterio.control import GroundControlPoint
        from rasterio.crs import CRS

        control = self.control
        if control is None:
            return [], None
        points = [
            GroundControlPoint(row + 0.5, col + 0.5, x, y, 0.0, id=str(number))
            for number, (row, col, x, y) in enumerate(control.points(), start=1)
        ]
        return points, CRS.from_wkt(control.crs.to_wkt())

    @cached_property
    def spacing(self) -> tuple[float, float]:
        """Metres on the ground from one row to the next, and one column, at the middle."""
        row = (self.shape[0] - 1) / 2
        col = (self.shape[1] - 1) / 2
        lon, lat = self.lonlat([row, row + 1, row], [col, col, col + 1])
        down, across = earth.distance(lon[0], lat[0], lon[1:], lat[1:])
        return float(down), float(across)

    @cached_property
    def outline(self) -> "Outline":
        """The whole grid, out to the edges of its pixels."""
        from ceosgeo.geo.outlines.polygons import frame, on_ground

        return on_ground(frame(self.shape), self.lonlat, self.spacing)

    def with_findings(
        self, checks: Iterable[Check] = (), notes: Iterable[str] = (), doubts: Iterable[str] = ()
    ) -> Self:
        """Return a copy with more checks, notes and doubts."""
        annotated = copy.copy(self)
        annotated.checks = (*self.checks, *checks)
        annotated.notes = (*self.notes, *notes)
        annotated.doubts = (*self.doubts, *doubts)
        return annotated

    def __repr__(self) -> str:
        return f"<Geolocation {self.kind}, {self.shape[0]} rows of {self.shape[1]}>"


class Unplaced(Geolocation):
    """The geolocation of a layer whose position is not known."""

    kind = "none"

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        return np.full(rows.shape, np.nan), np.full(rows.shape, np.nan)

    def _rowcol(self, lon: Floats, lat: Floats) -> Floats:
        return np.full((2, len(lon)), np.nan)

    @cached_property
    def outline(self) -> "Outline":
        from ceosgeo.geo.outlines.polygons import union

        return union([])
