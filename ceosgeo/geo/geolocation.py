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
    """The distance between the georeferencing and one more position that the product states."""

    name: str
    #: The largest distance between the two, in metres.
    miss: float
    #: The miss that rounding can explain, in metres. None for a figure that is only reported.
    tolerance: float | None = None

    @property
    def ok(self) -> bool:
        return self.tolerance is None or self.miss <= self.tolerance


class Geolocation(ABC):
    """The georeferencing of a layer: an affine transform, GCPs, a swath's arrays, or none."""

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
        """Return WGS 84 longitudes and latitudes in degrees, or NaN where there are none.

        Rows and columns count from 0, whole numbers are pixel centres, and the two broadcast.
        """
        with np.errstate(invalid="ignore"):
            return self._lonlat(*earth.floats(rows, cols))

    @abstractmethod
    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]: ...

    def rowcol(self, lons: ArrayLike, lats: ArrayLike) -> tuple[Floats, Floats]:
        """Invert `lonlat`: return fractional rows and columns, or NaN outside the image.

        Longitudes and latitudes are WGS 84 degrees, and broadcast. Pixel (0, 0) spans ±0.5.
        """
        lon, lat = earth.floats(lons, lats)
        found = np.full((2, *lon.shape), np.nan)
        with np.errstate(all="ignore"):
            if (is_place := np.isfinite(lon) & (np.abs(lat) <= 90)).any():
                found[:, is_place] = self._rowcol(lon[is_place], lat[is_place])
        return np.asarray(found[0]), np.asarray(found[1])

    def _rowcol(self, lon: Floats, lat: Floats) -> Floats:
        """Stack the rows and columns of a list of places. This suits a smooth grid."""
        found = np.stack(self.about(lon, lat))
        sizes = np.array(self.shape)[:, None]
        is_near = (np.abs(found + 0.5 - sizes / 2) < sizes / 2 + 2).all(axis=0)
        found[:, ~is_near] = np.nan
        if is_near.any():
            back = self.lonlat(*(near := found[:, is_near]))
            # Far from the image, a projection may fold back onto it.
            is_true = earth.distance(*back, lon[is_near], lat[is_near]) < 2 * max(self.spacing)
            found[:, is_near] = np.where(is_true, 2 * near - np.stack(self.about(*back)), np.nan)
        is_inside = (np.abs(found + 0.5 - sizes / 2) <= sizes / 2 + 1e-6).all(axis=0)
        return np.where(is_inside, found, np.nan)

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
        """Return the GCPs and their CRS, as a rasterio dataset's `gcps` does; or `([], None)`."""
        from rasterio.control import GroundControlPoint
        from rasterio.crs import CRS

        if (control := self.control) is None:
            return [], None
        points = [
            GroundControlPoint(row + 0.5, col + 0.5, x, y, 0.0, id=str(number))
            for number, (row, col, x, y) in enumerate(control.points(), start=1)
        ]
        return points, CRS.from_wkt(control.crs.to_wkt())

    @cached_property
    def spacing(self) -> tuple[float, float]:
        """Metres on the ground from one row to the next, and one column, at the middle."""
        row, col = (self.shape[0] - 1) / 2, (self.shape[1] - 1) / 2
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
        more = copy.copy(self)
        more.checks = (*self.checks, *checks)
        more.notes = (*self.notes, *notes)
        more.doubts = (*self.doubts, *doubts)
        return more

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
