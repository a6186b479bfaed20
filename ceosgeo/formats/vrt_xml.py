"""The elements of GDAL's VRT format."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ceosgeo.geo.gcps import GcpSet
from ceosgeo.raster.base import Block
from ceosgeo.util.text import printable

Shape = tuple[int, int]

_TYPES = {"u1": "Byte", "c8": "CFloat32", "c16": "CFloat64"}
_KINDS = {"u": "UInt", "i": "Int", "f": "Float"}


@dataclass
class Part:
    """A file as a VRT names it."""

    path: str
    #: Whether `path` starts from the VRT's folder.
    is_relative: bool = False
    open_options: dict[str, str] = field(default_factory=dict)


def type_name(dtype: np.dtype[Any]) -> str:
    """Return GDAL's name for a type."""
    code = dtype.str[1:]
    if code in _TYPES:
        return _TYPES[code]
    return f"{_KINDS[dtype.kind]}{8 * dtype.itemsize}"


def child(parent: Element, tag: str, text: object = None, **attributes: object) -> Element:
    element = SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    if text is not None:
        element.text = str(text)
    return element


def numbers(values: Iterable[float]) -> str:
    return ", ".join(repr(float(value)) for value in values)


def metadata(parent: Element, items: Mapping[str, str], **attributes: str) -> None:
    element = child(parent, "Metadata", **attributes)
    for key, value in items.items():
        child(element, "MDI", printable(value), key=key)


def name_part(parent: Element, tag: str, part: Part) -> None:
    # Unshared, so that two datasets over one product can be read from two threads.
    child(parent, tag, part.path, relativeToVRT=int(part.is_relative), shared=0)
    if part.open_options:
        options = child(parent, "OpenOptions")
        for key, value in part.open_options.items():
            child(options, "OOI", value, key=key)


def band(dtype: np.dtype[Any], nodata: float | None, kind: str | None = None) -> Element:
    element = Element("VRTRasterBand", dataType=type_name(dtype))
    if kind:
        element.set("subClass", kind)
    if nodata is not None:
        child(element, "NoDataValue", f"{nodata:.17g}")
    return element


@dataclass(frozen=True)
class Source:
    """One band of a part. `number` counts from 1."""

    part: Part
    number: int
    shape: Shape

    def into(
        self,
        parent: Element,
        kind: str = "SimpleSource",
        block: Block | None = None,
        origin: Shape = (0, 0),
    ) -> Element:
        """Add it, or a block of it, to a band. Its first pixel goes to the cell `origin`."""
        element = child(parent, kind)
        name_part(element, "SourceFilename", self.part)
        child(element, "SourceBand", self.number)
        rows, cols = block or (range(self.shape[0]), range(self.shape[1]))
        for tag, (top, left) in (("SrcRect", (0, 0)), ("DstRect", origin)):
            corner = {"xOff": left + cols.start, "yOff": top + rows.start}
            child(element, tag, None, **corner, xSize=len(cols), ySize=len(rows))
        return element


def dataset(shape: Shape, bands: Iterable[Element]) -> Element:
    root = Element("VRTDataset", rasterXSize=str(shape[1]), rasterYSize=str(shape[0]))
    for number, element in enumerate(bands, start=1):
        element.set("band", str(number))
        root.append(element)
    return root


def encoded(root: Element) -> bytes:
    indent(root)
    # GDAL drops the space that a file's name starts with, unless it is spelled out.
    text = tostring(root, encoding="unicode").replace("> ", ">&#32;")
    return (text + "\n").encode("utf-8", "surrogateescape")


def bands_of(
    part: Part, shape: tuple[int, int, int], dtype: np.dtype[Any], nodata: float | None
) -> list[Element]:
    """Make bands that show those of a file as they are."""
    bands = [band(dtype, nodata) for _ in range(shape[0])]
    for number, element in enumerate(bands, start=1):
        Source(part, number, shape[1:]).into(element)
    return bands


def gcp_list(parent: Element, control: GcpSet) -> Element:
    element = child(parent, "GCPList")
    for number, (row, col, x, y) in enumerate(control.points(), start=1):
        child(element, "GCP", Id=number, Pixel=col + 0.5, Line=row + 0.5, X=x, Y=y)
    return element
