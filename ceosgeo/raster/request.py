"""The options of `open`, `convert` and their kin, as one value that is checked once."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceosgeo.errors import OptionError
from ceosgeo.model.layer import BandChoice
from ceosgeo.raster.heights import checked_heights

SWATH_METHODS = ("nearest", "bilinear", "average", "mode")
METHODS = (*SWATH_METHODS, "cubic", "cubic_spline", "lanczos", "min", "max", "med")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The user's options; `ceosgeo.open` documents each field. It pickles.

    Raises OptionError for a value that is wrong whatever the product.
    """

    layer: str | None = None
    bands: BandChoice | None = None
    dst_crs: Any = None
    #: Once checked, x and y.
    res: Any = None
    bounds: Sequence[float] | None = None
    #: Once checked, one of METHODS.
    resampling: Any = None
    allow_partial: bool = False
    #: Once checked, a tuple of names.
    dem: Any = None
    geoid: Any = None
    dem_voids: str | None = None
    image_height: float | None = None
    #: Once checked, a MapGrid.
    like: Any = None
    #: Once checked, a tuple of metres.
    height: Any = None

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(value))
        if self.dem is None and not (self.geoid is None and self.image_height is None):
            raise OptionError("geoid and image_height apply only with dem (--dem)")
        if self.dem is None and self.dem_voids == "sea":
            raise OptionError("dem_voids applies only with dem (--dem)")
        if self.like and any(each is not None for each in (self.dst_crs, self.res, self.bounds)):
            raise OptionError(
                "like (--like) fixes the whole grid: leave out dst_crs, res and bounds"
            )

    @classmethod
    def from_arguments(cls, arguments: dict[str, Any]) -> "Request":
        """Pick the options out of a function's arguments."""
        return cls(**{key: arguments[key] for key in cls.__dataclass_fields__ if key in arguments})

    @property
    def asks_for_map(self) -> bool:
        options = self.dst_crs, self.res, self.bounds, self.like, self.dem, self.height
        return any(each is not None for each in options)


def _bands(choice: Any) -> tuple[int | str, ...]:
    is_several = isinstance(choice, Iterable) and not isinstance(choice, str)
    return tuple(choice) if is_several else (choice,)


def _res(res: Any) -> tuple[float, float]:
    sizes = _numbers(res)
    if len(sizes) not in (1, 2) or min(sizes) <= 0:
        raise OptionError(f"res must be one positive number, or two for x and y, not {res!r}")
    return sizes[0], sizes[-1]


def _bounds(bounds: Any) -> tuple[float, ...]:
    if len(edges := _numbers(bounds)) != 4 or edges[0] == edges[2] or edges[1] >= edges[3]:
        raise OptionError(f"bounds must be left, bottom, right and top, not {bounds!r}")
    return edges


def _resampling(resampling: Any) -> str:
    """Take a name, or a member of rasterio's Resampling."""
    if (name := str(getattr(resampling, "name", resampling)).lower()) not in METHODS:
        raise OptionError(f"resampling must be one of {', '.join(METHODS)}, not {resampling!r}")
    return name


def _dem(dem: Any) -> tuple[str, ...]:
    """Take one or several paths, URLs or open datasets. Paths are made absolute, for workers."""
    items = dem if isinstance(dem, Iterable) and not isinstance(dem, str | bytes) else [dem]
    names = [
        each if isinstance(each, str | bytes | os.PathLike) else getattr(each, "name", None)
        for each in items
    ]
    if not names or None in names:
        raise OptionError(f'dem must be "copernicus", or one or more paths or URLs, not {dem!r}')
    return tuple(
        "copernicus"
        if str(each).lower() == "copernicus" and isinstance(each, str)
        else _absolute(each)
        for each in names
    )


def _geoid(geoid: Any) -> str:
    if (name := str(geoid).lower()) in ("egm96", "egm2008", "none"):
        return name
    if not (isinstance(geoid, str | os.PathLike) and os.path.isfile(path := _absolute(geoid))):
        raise OptionError(f"geoid must be egm96, egm2008, none or a grid file, not {geoid!r}")
    return path


def _dem_voids(voids: Any) -> str:
    if (name := str(voids).lower()) not in ("nodata", "sea"):
        raise OptionError(f"dem_voids must be nodata or sea, not {voids!r}")
    return name


def _absolute(name: Any) -> str:
    path = os.path.expanduser(os.fsdecode(name))
    return os.path.abspath(path) if os.path.exists(path) else path


def _image_height(height: Any) -> float:
    if len(metres := _numbers(height)) != 1 or not -1000 <= metres[0] <= 9000:
        raise OptionError(f"image_height must be metres from -1,000 to 9,000, not {height!r}")
    return metres[0]


def _like(like: Any) -> Any:
    from ceosgeo.raster.like import grid_of

    return grid_of(like)


def _numbers(value: Any) -> tuple[float, ...]:
    """Return one or more finite numbers, or nothing if `value` is anything else."""
    try:
        numbers = np.asarray(value, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        return ()
    return tuple(numbers.tolist()) if np.isfinite(numbers).all() else ()


_CHECKS: dict[str, Any] = {
    "bands": _bands,
    "res": _res,
    "bounds": _bounds,
    "height": checked_heights,
    "resampling": _resampling,
    "dem": _dem,
    "geoid": _geoid,
    "dem_voids": _dem_voids,
    "image_height": _image_height,
    "like": _like,
}
