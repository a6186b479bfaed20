"""The declaration of every option: what a caller may pass, its help, and its spelling as text.

A function takes them as `**options: Unpack[Options]`, so that editors and type checkers see each
keyword. `None` always means that the option is not given.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Annotated, Any, Literal, Protocol, SupportsFloat, SupportsIndex, TypedDict

from ceosgeo.options import values
from ceosgeo.options.values import Kind

SWATH_METHODS = ("nearest", "bilinear", "average", "mode", "min", "max")
METHODS = (*SWATH_METHODS, "cubic", "cubic_spline", "lanczos", "med")


class HasWkt(Protocol):
    """A CRS of pyproj, rasterio or odc-geo."""

    def to_wkt(self) -> str: ...


class HasGeoInterface(Protocol):
    """A shapely geometry, a GeoDataFrame, a product, and the like."""

    @property
    def __geo_interface__(self) -> Any: ...


class HasShape(Protocol):
    """An open raster, or another object that has a grid."""

    @property
    def shape(self) -> Any: ...


class HasName(Protocol):
    """An open dataset, whose name is its path."""

    @property
    def name(self) -> str: ...


PathLike = str | os.PathLike[str]
Number = SupportsFloat | str
Numbers = Number | Iterable[Number]
Bands = SupportsIndex | str | Iterable[SupportsIndex | str]
CrsLike = str | int | HasWkt | Mapping[str, Any]
Geometry = HasGeoInterface | Mapping[str, Any]
AreaLike = PathLike | Geometry | Iterable[Number] | Iterable[Geometry]
Dems = PathLike | HasName | Iterable[PathLike | HasName]


@dataclass(frozen=True)
class Option:
    """One option: the kind of its value, its help, and how the command line takes it."""

    kind: Kind[Any]
    help: str
    #: Whether giving it asks for a map, in place of the product's own grid.
    makes_map: bool = False
    #: Whether it is about the cells of that map, and so means nothing to a sample.
    is_of_grid: bool = False
    #: Its flag is given once, repeated for several values, or followed by four or by none.
    form: Literal["once", "repeated", "four", "switch"] = "once"
    other_flags: tuple[str, ...] = ()


class GridOptions(TypedDict, total=False):
    """The options that choose the grid of a map."""

    dst_crs: Annotated[
        CrsLike | None,
        Option(
            values.CRS,
            "The CRS of a north-up map; or auto: the scene's UTM or polar zone, or degrees if it "
            "is too long for one.",
            makes_map=True,
            is_of_grid=True,
        ),
    ]
    res: Annotated[
        Numbers | None,
        Option(
            values.RES,
            "Cell size in the units of the CRS: one number, or x and y.",
            makes_map=True,
            is_of_grid=True,
            form="repeated",
            other_flags=("-r",),
        ),
    ]
    bounds: Annotated[
        str | Iterable[Number] | None,
        Option(
            values.BOUNDS,
            "Left, bottom, right and top in the CRS. Left may exceed right across 180 degrees.",
            makes_map=True,
            is_of_grid=True,
            form="four",
        ),
    ]
    clip: Annotated[
        AreaLike | None,
        Option(
            values.AREA,
            "Cut the map to an area: a vector file, or W,S,E,N in degrees. Cells whose centre is "
            "outside it are nodata.",
            makes_map=True,
            is_of_grid=True,
        ),
    ]
    like: Annotated[
        PathLike | HasShape | None,
        Option(
            values.GRID,
            "A raster whose CRS, transform and shape the map takes.",
            makes_map=True,
            is_of_grid=True,
        ),
    ]


class _HeightOption(TypedDict, total=False):
    height: Annotated[
        Numbers | None,
        Option(
            values.HEIGHTS,
            "Metres above the ellipsoid, as in 2000,8000: a map of each, from a layer of range "
            "bins.",
            makes_map=True,
            form="repeated",
        ),
    ]


class _BandsOption(TypedDict, total=False):
    bands: Annotated[
        Bands | None,
        Option(
            values.BANDS,
            "Bands by number, from 1, or by name: 1,2 or 100-120 or HH,HV or Ku. All by default.",
            form="repeated",
            other_flags=("--bidx", "-b"),
        ),
    ]


class StatisticsOptions(GridOptions, _HeightOption, _BandsOption, total=False):
    """The options of `aggregate`, which resamples and corrects nothing."""


class PixelOptions(_HeightOption, total=False):
    """The options that say how pixels are read and corrected, on whatever grid."""

    allow_partial: Annotated[
        bool | str | None,
        Option(
            values.SWITCH,
            "Read an image that is cut short or corrupt, with nodata for those lines.",
            form="switch",
        ),
    ]
    dem: Annotated[
        Dems | None,
        Option(
            values.DEM,
            "Terrain-correct PALSAR with these heights: rasters, a folder of tiles, a URL, or "
            "copernicus, which fetches GLO-30.",
            makes_map=True,
            form="repeated",
        ),
    ]
    geoid: Annotated[
        PathLike | None,
        Option(
            values.GEOID,
            "What the DEM's heights stand on: egm96, egm2008, none (the ellipsoid), or a grid "
            "file. By default its CRS or its name tells.",
        ),
    ]
    dem_voids: Annotated[
        str | None,
        Option(
            values.one_of("nodata", "sea"),
            "Where the DEM has no height: nodata, the default, or sea.",
        ),
    ]
    image_height: Annotated[
        Number | None,
        Option(
            values.IMAGE_HEIGHT,
            "With a DEM: the metres above the ellipsoid at which the producer projected the "
            "image, if not those that it states.",
        ),
    ]
    looks: Annotated[
        Numbers | None,
        Option(
            values.LOOKS,
            "Average radar power in blocks of so many rows and columns, as in 8,2, before any "
            "filter. One number is for both.",
        ),
    ]
    speckle: Annotated[
        str | None,
        Option(
            values.one_of("boxcar", "lee", "refined-lee", "gamma-map"),
            "Filter radar power on the product's own grid: boxcar, lee, refined-lee or gamma-map.",
        ),
    ]
    speckle_size: Annotated[
        SupportsIndex | str | None,
        Option(
            values.WINDOW,
            "The side of the speckle filter's window in pixels: odd, and 7 by default.",
        ),
    ]


class Options(GridOptions, PixelOptions, _BandsOption, total=False):
    """Every option of `open` and its kin."""

    resampling: Annotated[
        str | Enum | None,
        Option(
            values.one_of(*METHODS),
            f"{', '.join(METHODS)}. Nearest by default, but backscatter is averaged, as power, on "
            "its way to a coarser grid.",
            is_of_grid=True,
        ),
    ]
