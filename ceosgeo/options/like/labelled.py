"""A grid with the labels that xarray shows along its axes."""

from typing import TYPE_CHECKING, Any

from affine import Affine

from ceosgeo.geo import crs as projections
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS

#: An attribute of `spatial_ref`. It says that x and y count a product's columns and rows, which
#: the transform or the control points then place.
PIXEL_AXES = "ceosgeo_pixel_axes"


class LabelledGrid(MapGrid):
    """The grid of another raster. A cube on it takes these very labels, so that the two align."""

    def __init__(self, crs: "CRS", transform: Affine, x_labels: Floats, y_labels: Floats) -> None:
        super().__init__((len(y_labels), len(x_labels)), crs, transform)
        self.x_labels = x_labels
        self.y_labels = y_labels


def usual_crs(crs: Any) -> "CRS":
    """Read any library's CRS, as its EPSG code if it has one."""
    if hasattr(crs, "to_wkt"):
        crs = crs.to_wkt()
    parsed = projections.from_user(crs)
    return projections.from_user(projections.epsg_code(parsed) or parsed)
