"""What turns bands into a described, georeferenced VRT."""

from xml.etree.ElementTree import Element

import numpy as np

from ceosgeo.arrays import Floats
from ceosgeo.geo import crs as projections
from ceosgeo.geo.swath import Swath
from ceosgeo.outputs import vrt
from ceosgeo.outputs.parts import Parts
from ceosgeo.outputs.tiles import TileFile
from ceosgeo.outputs.view import View
from ceosgeo.outputs.warp import gcp_list
from ceosgeo.text import printable

_NO_POSITION = -9999.0
#: Positions for each pixel along an axis that jumps.
_FINER = 4


def described(view: View, bands: list[Element], parts: Parts) -> Element:
    layer, where = view.layer, view.geolocation
    for element, index in zip(bands, view.bands, strict=True):
        vrt.child(element, "Description", printable(layer.bands[index]))
        if layer.units:
            vrt.child(element, "UnitType", printable(layer.units))
    head = Element("head")
    if where.crs is not None and where.transform is not None:
        vrt.child(head, "SRS", where.crs.to_wkt())
        vrt.child(head, "GeoTransform", vrt.numbers(where.transform.to_gdal()))
    elif where.control is not None:
        gcp_list(head, where.control).set("Projection", where.control.crs.to_wkt())
    vrt.metadata(head, view.tags)
    if isinstance(where, Swath):
        _add_arrays(head, where, parts)
    root = vrt.dataset(view.shape, bands)
    root[:0] = list(head)
    return root


def _add_arrays(root: Element, swath: Swath, parts: Parts) -> None:
    steps = [1 / _FINER if swath.jumps(axis).any() else 1.0 for axis in (0, 1)]
    positions = np.nan_to_num(_positions(swath, steps), nan=_NO_POSITION)
    with parts.create(".tif", positions.nbytes) as (stream, part):
        shape = (2, positions.shape[1], positions.shape[2])
        tiles = TileFile(stream, shape, positions.dtype, _NO_POSITION, 64)
        tiles.write(positions, 0, 0)
        tiles.finish()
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
    """Longitudes and latitudes, stacked.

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
