"""Writing a VRT that any GDAL opens: over the product's own bytes if it can, else over a copy."""

import os
from contextlib import closing
from xml.etree.ElementTree import Element

import numpy as np

from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import blocks_covered
from ceosgeo.model.steps import Steps, joined
from ceosgeo.outputs.vrt.bands import in_place, retyped, with_steps
from ceosgeo.outputs.vrt.parts import Parts
from ceosgeo.outputs.vrt.warp import warped
from ceosgeo.raster import vrt_xml as vrt
from ceosgeo.raster.from_plan import make_raster
from ceosgeo.raster.georeferencing import georeferenced_vrt
from ceosgeo.raster.plan import Plan


def write_vrt(plan: Plan, path: str, out: str) -> None:
    """Write to `path` a VRT that will work once it is moved to `out`."""
    parts = Parts(out, os.path.dirname(path))
    with closing(make_raster(plan)) as raster:
        if plan.terrain or (stored := in_place(plan.layer, plan.bands, parts)) is None:
            bands = parts.copied(raster)
        else:
            bands, steps = _warped(plan, plan.grid, *stored, parts) if plan.grid else stored[:2]
            bands = with_steps(bands, plan.shape, steps, parts)
            bands = retyped(bands, plan.shape, plan.layer.dtype, plan.nodata, parts)
    with open(path, "wb") as stream:
        stream.write(vrt.encoded(georeferenced_vrt(plan, bands, parts.add_raster)))


def _warped(
    plan: Plan,
    grid: MapGrid,
    bands: list[Element],
    steps: list[Steps],
    dtype: np.dtype[np.generic],
    parts: Parts,
) -> tuple[list[Element], list[Steps]]:
    """Put stored bands on the map, and return them with the steps that remain to be applied."""
    source, quantity = plan.layer.geolocation, plan.layer.quantity
    nodata = 0 if steps[0] else plan.layer.nodata
    if (plan.blends or dtype.kind == "c") and (steps[0] or quantity.to_linear):
        linear = [joined(each, quantity.to_linear) for each in steps]
        bands = with_steps(bands, source.shape, linear, parts)
        steps, dtype, nodata = [quantity.from_linear for _ in steps], np.dtype("float32"), np.nan
    pieces = [(rows, each, blocks_covered(each, grid)) for rows, each in source.pieces]
    fills = nodata, nodata if steps[0] else plan.nodata
    return warped(bands, source.shape, pieces, grid, plan.resampling, dtype, fills, parts), steps
