"""Adding the CRS, transform, GCPs or geolocation arrays, band names and tags to a VRT."""

from collections.abc import Callable
from xml.etree.ElementTree import Element

import numpy as np

from ceosgeo.geo import crs as projections
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.raster import vrt_xml as vrt
from ceosgeo.raster.base import Raster, array_raster
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Floats
from ceosgeo.util.text import printable

_NO_POSITION = -9999.0
#: Positions for each pixel along an axis that jumps.
_FINER = 4


def georeferenced_vrt(
    plan: Plan, bands: list[Element], store: Callable[[Raster], vrt.Part] | None = None
) -> Element:
    """Make a VRT of `bands`. `store` gives a swath's geolocation arrays a file."""
    layer, where = plan.layer, plan.geolocation
    for element, index in zip(bands, plan.bands, strict=True):
        vrt.child(element, "Description", printable(layer.bands[index]))
        if layer.units:
            vrt.child(element, "UnitType", printable(layer.units))
    head = Element("head")
    if where.crs is not None and where.transform is not None:
        vrt.child(head, "SRS", where.crs.to_wkt())
        vrt.child(head, "GeoTransform", vrt.numbers(where.transform.to_gdal()))
    elif where.control is not None:
        vrt.gcp_list(head, where.control).set("Projection", where.control.crs.to_wkt())
    vrt.metadata(head, plan.tags)
    if store and isinstance(where, Swath):
        _add_arrays(head, where, store)
    root = vrt.dataset(plan.shape, bands)
    root[:0] = list(head)
    return root


def _add_arrays(root: Element, swath: Swath, store: Callable[[Raster], vrt.Part]) -> None:
    steps = [1 / _FINER if swath.jumps(axis).any() else 1.0 for axis in (0, 1)]
    positions = np.nan_to_num(_positions(swath, steps), nan=_NO_POSITION)
    part = store(array_raster(positions, _NO_POSITION))
    items = {
        "SRS": projections.make(projections.LONLAT).to_wkt("WKT1_GDAL"),
        "GEOREFERENCING_CONVENTION": "PIXEL_CENTER",
    }
    for name, step in zip(("LINE", "PIXEL"), steps, strict=True):
        items |= {f"{name}_STEP": str(step), f"{name}_OFFSET": str(-step / 2 if step < 1 else 0)}
    for number, axis in enumerate("XY", start=1):
        items |= {f"{axis}_DATASET": part.path, f"{axis}_BAND": str(number)}
        if part.is_relative:
            items[f"{axis}_DATASET_RELATIVE_TO_SOURCE"] = "YES"
    vrt.metadata(root, items, domain="GEOLOCATION")


def _positions(swath: Swath, steps: list[float]) -> Floats:
    """Stack the longitudes and latitudes of the geolocation arrays.

    GDAL stretches the image between any two neighbours. So an axis that jumps is given in finer
    steps from edge to edge, and the position on the jump itself is left out.
    """
    if min(steps) == 1:
        return np.stack([swath.lon, swath.lat])
    rows, cols = (
        np.arange(size) if step == 1 else np.arange(size * _FINER + 1) * step - 0.5
        for size, step in zip(swath.shape, steps, strict=True)
    )
    positions = np.stack(swath.lonlat(rows[:, None], cols))
    for axis in (0, 1):
        after = np.flatnonzero(swath.jumps(axis).any(axis=1 - axis)) + 1
        np.moveaxis(positions, axis + 1, 0)[after * _FINER] = np.nan
    return positions
