"""The elements of GDAL's VRT format."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ceosgeo.outputs.parts import Part, Parts
from ceosgeo.text import printable

Shape = tuple[int, int]
#: Rows and columns.
Block = tuple[range, range]

_TYPES = {"u1": "Byte", "c8": "CFloat32", "c16": "CFloat64"}
_KINDS = {"u": "UInt", "i": "Int", "f": "Float"}


def type_name(dtype: np.dtype[Any]) -> str:
    return _TYPES.get(dtype.str[1:]) or f"{_KINDS[dtype.kind]}{8 * dtype.itemsize}"


def child(parent: Element, tag: str, text: object = None, **attributes: object) -> Element:
    element = SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    element.text = None if text is None else str(text)
    return element


def numbers(values: Iterable[float]) -> str:
    return ", ".join(repr(float(each)) for each in values)


def metadata(parent: Element, items: Mapping[str, str], **attributes: str) -> None:
    holder = child(parent, "Metadata", **attributes)
    for key, value in items.items():
        child(holder, "MDI", printable(value), key=key)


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
        at: Shape = (0, 0),
    ) -> Element:
        """Add it, or a block of it, to a band. Its first pixel goes to row and column `at`."""
        element = child(parent, kind)
        name_part(element, "SourceFilename", self.part)
        child(element, "SourceBand", self.number)
        rows, cols = block or (range(self.shape[0]), range(self.shape[1]))
        for tag, (top, left) in (("SrcRect", (0, 0)), ("DstRect", at)):
            corner = {"xOff": left + cols.start, "yOff": top + rows.start}
            child(element, tag, None, **corner, xSize=len(cols), ySize=len(rows))
        return element


def dataset(shape: Shape, bands: Iterable[Element]) -> Element:
    root = Element("VRTDataset", rasterXSize=str(shape[1]), rasterYSize=str(shape[0]))
    for number, each in enumerate(bands, start=1):
        each.set("band", str(number))
        root.append(each)
    return root


def encoded(root: Element) -> bytes:
    indent(root)
    # GDAL drops the space that a file's name starts with, unless it is spelled out.
    text = tostring(root, encoding="unicode").replace("> ", ">&#32;")
    return (text + "\n").encode("utf-8", "surrogateescape")


def stored(root: Element, parts: Parts) -> list[Source]:
    """The bands of a VRT, once it is a part that another can draw on."""
    part = parts.add(encoded(root), ".vrt")
    shape = int(root.attrib["rasterYSize"]), int(root.attrib["rasterXSize"])
    return [Source(part, n + 1, shape) for n in range(len(root.findall("VRTRasterBand")))]


def plain(source: Source, dtype: np.dtype[Any], nodata: float | None) -> Element:
    element = band(dtype, nodata)
    source.into(element)
    return element
