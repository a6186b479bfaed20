"""The grid of another raster, for the option `like`."""

import os
import warnings
from typing import Any

from affine import Affine

from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.geo.grids.map_grid import MapGrid


def grid_of(like: Any) -> MapGrid:
    """Take a path, or anything with a `crs`, a `transform` and a `shape`, such as a dataset."""
    if isinstance(like, str | os.PathLike):
        import rasterio
        from rasterio.errors import NotGeoreferencedWarning, RasterioError

        try:
            with (
                warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
                rasterio.open(os.path.expanduser(like)) as dataset,
            ):
                return grid_of(dataset)
        except RasterioError as error:
            raise OptionError(f"like must be a raster that rasterio opens: {error}") from None
    crs, at, shape = (getattr(like, name, None) for name in ("crs", "transform", "shape"))
    if not (crs and isinstance(at, Affine) and shape) or at.is_identity or at.is_degenerate:
        name = getattr(like, "name", type(like).__name__)
        raise OptionError(f"{name} has no CRS or no transform, so like cannot take its grid")
    found = projections.from_user(crs.to_wkt() if hasattr(crs, "to_wkt") else crs)
    found = projections.from_user(projections.epsg_code(found) or found)
    return MapGrid((int(shape[-2]), int(shape[-1])), found, at)
