"""What GDAL is told of a raster: its CRS, transform, GCPs or arrays, classes and tags."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple, cast
from xml.etree.ElementTree import Element, tostring

import numpy as np
import rasterio.shutil
from rasterio.io import MemoryFile

from ceosgeo.formats import tiff
from ceosgeo.formats import vrt_xml as vrt
from ceosgeo.geo import crs as projections
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.model.layer import Category
from ceosgeo.raster.base import Raster, array_raster
from ceosgeo.raster.description import Description
from ceosgeo.util.arrays import Floats
from ceosgeo.util.gdal_files import take_memory_file
from ceosgeo.util.text import printable

_NO_POSITION = -9999.0
#: Positions for each pixel along an axis that jumps.
_FINER = 4


#: Pixel scale, tie points, transformation, the three of the GeoKeys, and GDAL's metadata.
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112)


class GeoFields(NamedTuple):
    """A GeoTIFF's fields, and its `.aux.xml` with what fits no field; empty if all does."""

    fields: tiff.Fields
    auxiliary: bytes = b""

    def at_level(self, level: int) -> tiff.Fields:
        """Return the fields of the image, at level 0, or of an overview."""
        palette = {tag: self.fields[tag] for tag in tiff.PALETTE if tag in self.fields}
        return palette | {tiff.SUBFILE_TYPE: np.array([1], "<u4")} if level else self.fields


def geo_fields(description: Description, arrays: vrt.Part | None = None) -> GeoFields:
    """Have GDAL encode the georeferencing and tags, by writing a GeoTIFF of one pixel."""
    bands = [vrt.band(description.dtype, description.nodata) for _ in description.band_names]
    root = georeferenced_vrt(description, bands)
    root.attrib |= {"rasterXSize": "1", "rasterYSize": "1"}
    layout = {"BIGTIFF": "NO", "ENDIANNESS": "LITTLE", "GEOTIFF_VERSION": "1.1"}
    with rasterio.Env(GDAL_PAM_ENABLED=True), MemoryFile(ext=".tif") as model:
        rasterio.shutil.copy(tostring(root, encoding="unicode"), model.name, "GTiff", **layout)
        auxiliary, content = (take_memory_file(model.name + end) for end in (".aux.xml", ""))
    tags = _GEO_TAGS + (tiff.PALETTE if _has_palette(description) else ())
    fields = tiff.read_fields(content, tags)
    if arrays:  # GDAL would put these in the `.aux.xml`, which some settings keep it from reading.
        items = "".join(
            f'<Item name="{key}" domain="GEOLOCATION">{escape(escape(text, False), False)}</Item>'
            for key, text in _array_items(description, arrays).items()
        )
        text = fields[42112].tobytes().replace(b"</GDALM", items.encode() + b"</GDALM")
        fields[42112] = np.frombuffer(text, "S1")
    return GeoFields(fields, auxiliary)


def georeferenced_vrt(
    description: Description, bands: list[Element], arrays: vrt.Part | None = None
) -> Element:
    """Make a VRT of `bands`. `arrays` is the file of a swath's `position_arrays`."""
    where = description.geolocation
    for element, name in zip(bands, description.band_names, strict=True):
        vrt.child(element, "Description", printable(name))
        if description.units:
            vrt.child(element, "UnitType", printable(description.units))
        if description.categories:
            _add_classes(element, description.categories, _has_palette(description))
    head = Element("head")
    if where.crs is not None and where.transform is not None:
        vrt.child(head, "SRS", where.crs.to_wkt())
        vrt.child(head, "GeoTransform", vrt.numbers(where.transform.to_gdal()))
    elif where.control is not None:
        vrt.gcp_list(head, where.control).set("Projection", where.control.crs.to_wkt())
    vrt.metadata(head, description.tags)
    if arrays:
        vrt.metadata(head, _array_items(description, arrays), domain="GEOLOCATION")
    root = vrt.dataset(description.shape, bands)
    root[:0] = list(head)
    return root


def _has_palette(description: Description) -> bool:
    return bool(description.categories) and description.count == 1 and description.dtype == np.uint8


def _add_classes(band: Element, categories: Sequence[Category], with_palette: bool) -> None:
    by_value = {category.value: category for category in categories}
    listed = [
        by_value.get(value, Category(value, "", (0, 0, 0))) for value in range(max(by_value) + 1)
    ]
    names = vrt.child(band, "CategoryNames")
    for category in listed:
        vrt.child(names, "Category", category.name)
    if with_palette:
        vrt.child(band, "ColorInterp", "Palette")
        table = vrt.child(band, "ColorTable")
        for red, green, blue in (category.colour for category in listed):
            vrt.child(table, "Entry", c1=red, c2=green, c3=blue, c4=255)


def position_arrays(description: Description) -> Raster:
    """Return a swath's longitudes and latitudes as GDAL's geolocation arrays."""
    swath = cast(Swath, description.geolocation)
    return array_raster(np.nan_to_num(_positions(swath), nan=_NO_POSITION), _NO_POSITION)


def _steps(swath: Swath) -> list[float]:
    return [1 / _FINER if swath.jumps(axis).any() else 1.0 for axis in (0, 1)]


def _array_items(description: Description, part: vrt.Part) -> dict[str, str]:
    swath = cast(Swath, description.geolocation)
    items = {
        "SRS": projections.make(projections.LONLAT).to_wkt("WKT1_GDAL"),
        "GEOREFERENCING_CONVENTION": "PIXEL_CENTER",
    }
    for name, step in zip(("LINE", "PIXEL"), _steps(swath), strict=True):
        items |= {f"{name}_STEP": str(step), f"{name}_OFFSET": str(-step / 2 if step < 1 else 0)}
    for number, axis in enumerate("XY", start=1):
        items |= {f"{axis}_DATASET": part.path, f"{axis}_BAND": str(number)}
        if part.is_relative:
            items[f"{axis}_DATASET_RELATIVE_TO_SOURCE"] = "YES"
    return items


def _positions(swath: Swath) -> Floats:
    """Stack the longitudes and latitudes of the geolocation arrays.

    GDAL stretches the image between any two neighbours. So an axis that jumps is given in finer
    steps from edge to edge, and the position on the jump itself is left out.
    """
    if min(steps := _steps(swath)) == 1:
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
