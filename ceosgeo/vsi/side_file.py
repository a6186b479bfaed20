"""The `.aux.xml` of a virtual GeoTIFF, and how a copy of the GeoTIFF alone does without it.

GDAL copies a dataset of several files only to a name with the same suffix, and a name's suffix is
that of its product. So the side file is left off the dataset's list of files wherever the GeoTIFF
alone lies in the right place. It holds the names of classes, and any CRS that has no GeoKeys.
"""

from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from ceosgeo.formats.georeferencing import GeoFields

_KEY_DIRECTORY = 34735
_DOUBLE_PARAMS = 34736
_ASCII_PARAMS = 34737
_MODEL_TYPE_KEY = 1024
_RASTER_TYPE_KEY = 1025
_CITATION_KEY = 3073
_USER_DEFINED = 32767
_PIXEL_IS_AREA = 1
#: In bytes: GDAL reads no more of a citation.
_LONGEST_CITATION = 2399


class SideFile(NamedTuple):
    data: bytes
    is_unlisted: bool

    @property
    def size(self) -> int:
        return len(self.data)

    def read_at(self, offset: int, into: memoryview) -> int:
        part = self.data[offset : offset + len(into)]
        into[: len(part)] = part
        return len(part)

    def close(self) -> None:
        pass


def split_off(geo: GeoFields) -> tuple[GeoFields, SideFile | None]:
    """Return the GeoTIFF's fields, with the CRS among them if it fits, and the side file if any."""
    if not geo.auxiliary:
        return geo, None
    root = ElementTree.fromstring(geo.auxiliary)
    wkt = root.findtext("SRS", "")
    # GDAL and ArcGIS read any WKT that follows these words.
    citation = f"ESRI PE String = {wkt}|".encode()
    if root.find("GCPList") is not None or len(citation) > _LONGEST_CITATION:
        return geo, SideFile(geo.auxiliary, is_unlisted=False)
    if wkt:
        geo = _with_citation(geo, citation)
    return geo, SideFile(geo.auxiliary, is_unlisted=True)


def _with_citation(geo: GeoFields, citation: bytes) -> GeoFields:
    """Replace the GeoKeys by those of a CRS that only a citation describes."""
    keys = [
        (_MODEL_TYPE_KEY, 0, 1, _USER_DEFINED),
        (_RASTER_TYPE_KEY, 0, 1, _PIXEL_IS_AREA),
        (_CITATION_KEY, _ASCII_PARAMS, len(citation), 0),
    ]
    header = (1, 1, 0, len(keys))
    fields = dict(geo.fields)
    fields.pop(_DOUBLE_PARAMS, None)
    fields[_KEY_DIRECTORY] = np.array([header, *keys], "<u2").ravel()
    fields[_ASCII_PARAMS] = np.frombuffer(citation + b"\0", "S1")
    return GeoFields(fields, geo.auxiliary)
