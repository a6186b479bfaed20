"""What GDAL is told of a raster: its CRS, transform, GCPs or arrays, classes and tags."""

from collections.abc import Mapping, Sequence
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
from ceosgeo.util.arrays import Array, Floats
from ceosgeo.util.gdal_files import take_memory_file
from ceosgeo.util.text import printable

_NO_POSITION = -9999.0
#: Positions for each pixel along an axis that jumps.
_FINER = 4

#: Pixel scale, tie points, transformation, the three of the GeoKeys, and GDAL's metadata.
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, tiff.GDAL_METADATA)
_REDUCED_RESOLUTION = 1
_BLACK = (0, 0, 0)


class GeoFields(NamedTuple):
    """A GeoTIFF's fields, and its `.aux.xml` with what fits no field; empty if all does."""

    fields: tiff.Fields
    auxiliary: bytes = b""

    def at_level(self, level: int) -> tiff.Fields:
        """Return the fields of the image, at level 0, or of an overview."""
        if level == 0:
            return self.fields
        fields = {tag: self.fields[tag] for tag in tiff.PALETTE if tag in self.fields}
        fields[tiff.SUBFILE_TYPE] = np.array([_REDUCED_RESOLUTION], "<u4")
        return fields


def geo_fields(description: Description, arrays: vrt.Part | None = None) -> GeoFields:
    """Have GDAL encode the georeferencing and tags, by writing a GeoTIFF of one pixel."""
    bands = [vrt.band(description.dtype, description.nodata) for _ in description.band_names]
    root = georeferenced_vrt(description, bands)
    root.attrib |= {"rasterXSize": "1", "rasterYSize": "1"}
    layout = {"BIGTIFF": "NO", "ENDIANNESS": "LITTLE", "GEOTIFF_VERSION": "1.1"}
    with rasterio.Env(GDAL_PAM_ENABLED=True), MemoryFile(ext=".tif") as model:
        rasterio.shutil.copy(tostring(root, encoding="unicode"), model.name, "GTiff", **layout)
        auxiliary = take_memory_file(model.name + ".aux.xml")
        content = take_memory_file(model.name)
    tags = list(_GEO_TAGS)
    if _has_palette(description):
        tags.extend(tiff.PALETTE)
    fields = tiff.read_fields(content, tags)
    if arrays:  # GDAL would put these in the `.aux.xml`, which some settings keep it from reading.
        _add_geolocation_items(fields, _array_items(description, arrays))
    return GeoFields(fields, auxiliary)


def _add_geolocation_items(fields: tiff.Fields, items: Mapping[str, str]) -> None:
    elements = ""
    for key, value in items.items():
        # GDAL unescapes the value of an item twice.
        escaped = escape(escape(value, quote=False), quote=False)
        elements += f'<Item name="{key}" domain="GEOLOCATION">{escaped}</Item>'
    end = b"</GDALMetadata>"
    xml = fields[tiff.GDAL_METADATA].tobytes().replace(end, elements.encode() + end)
    fields[tiff.GDAL_METADATA] = np.frombuffer(xml, "S1")


def georeferenced_vrt(
    description: Description, bands: list[Element], arrays: vrt.Part | None = None
) -> Element:
    """Make a VRT of `bands`. `arrays` is the file of a swath's `position_arrays`."""
    geolocation = description.geolocation
    for element, name in zip(bands, description.band_names, strict=True):
        vrt.child(element, "Description", printable(name))
        if description.units:
            vrt.child(element, "UnitType", printable(description.units))
        if description.categories:
            _add_classes(element, description.categories, _has_palette(description))
    head = Element("head")
    if geolocation.crs is not None and geolocation.transform is not None:
        vrt.child(head, "SRS", geolocation.crs.to_wkt())
        vrt.child(head, "GeoTransform", vrt.numbers(geolocation.transform.to_gdal()))
    elif geolocation.control is not None:
        gcps = vrt.gcp_list(head, geolocation.control)
        gcps.set("Projection", geolocation.control.crs.to_wkt())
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
        by_value.get(value, Category(value, "", _BLACK)) for value in range(max(by_value) + 1)
    ]
    names = vrt.child(band, "CategoryNames")
    for category in listed:
        vrt.child(names, "Category", category.name)
    if with_palette:
        vrt.child(band, "ColorInterp", "Palette")
        table = vrt.child(band, "ColorTable")
        for category in listed:
            red, green, blue = category.colour
            vrt.child(table, "Entry", c1=red, c2=green, c3=blue, c4=255)


def position_arrays(description: Description) -> Raster:
    """Return a swath's longitudes and latitudes as GDAL's geolocation arrays."""
    swath = cast(Swath, description.geolocation)
    return array_raster(np.nan_to_num(_positions(swath), nan=_NO_POSITION), _NO_POSITION)


def _step(swath: Swath, axis: int) -> float:
    """Return the pixels between two positions of the geolocation arrays, along an axis."""
    return 1 / _FINER if swath.jumps(axis).any() else 1.0


def _array_items(description: Description, part: vrt.Part) -> dict[str, str]:
    swath = cast(Swath, description.geolocation)
    items = {
        "SRS": projections.make(projections.LONLAT).to_wkt("WKT1_GDAL"),
        "GEOREFERENCING_CONVENTION": "PIXEL_CENTER",
    }
    for index, name in enumerate(("LINE", "PIXEL")):
        step = _step(swath, index)
        offset = -step / 2 if step < 1 else 0
        items[f"{name}_STEP"] = str(step)
        items[f"{name}_OFFSET"] = str(offset)
    for number, axis in enumerate("XY", start=1):
        items[f"{axis}_DATASET"] = part.path
        items[f"{axis}_BAND"] = str(number)
        if part.is_relative:
            items[f"{axis}_DATASET_RELATIVE_TO_SOURCE"] = "YES"
    return items


def _positions(swath: Swath) -> Floats:
    """Stack the longitudes and latitudes of the geolocation arrays.

    GDAL stretches the image between any two neighbours. So an axis that jumps is given in finer
    steps from edge to edge, and the position on the jump itself is left out.
    """
    row_step = _step(swath, 0)
    col_step = _step(swath, 1)
    if row_step == col_step == 1:
        return np.stack([swath.lon, swath.lat])
    rows = _stepped(swath.shape[0], row_step)
    cols = _stepped(swath.shape[1], col_step)
    positions = np.stack(swath.lonlat(rows[:, None], cols))
    for axis in (0, 1):
        after_jumps = np.flatnonzero(swath.jumps(axis).any(axis=1 - axis)) + 1
        np.moveaxis(positions, axis + 1, 0)[after_jumps * _FINER] = np.nan
    return positions


def _stepped(size: int, step: float) -> Array:
    """List the pixels' centres along an axis, or finer steps from its one edge to the other."""
    if step == 1:
        return np.arange(size)
    return np.arange(size * _FINER + 1) * step - 0.5
