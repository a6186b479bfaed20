"""Writing a VRT that any GDAL opens: over the product's own bytes if it can, else over a copy."""

import os
from contextlib import closing

from ceosgeo.formats import vrt_xml as vrt
from ceosgeo.formats.georeferencing import georeferenced_vrt, position_arrays
from ceosgeo.outputs.vrt.bands import bands_in_place
from ceosgeo.outputs.vrt.parts import Parts
from ceosgeo.raster.from_plan import make_raster
from ceosgeo.raster.plan import Plan


def write_vrt(plan: Plan, path: str, out: str) -> None:
    """Write to `path` a VRT that will work once it is moved to `out`."""
    parts = Parts(out, os.path.dirname(path))
    bands = None
    if plan.grid is None:
        bands = bands_in_place(plan.layer, plan.bands, parts)
    if bands is None:
        with closing(make_raster(plan)) as raster:
            bands = parts.copied(raster)
    description = plan.description
    arrays = None
    if description.geolocation.kind == "swath":
        arrays = parts.add_raster(position_arrays(description))
    with open(path, "wb") as stream:
        stream.write(vrt.encoded(georeferenced_vrt(description, bands, arrays)))
