"""Warped VRTs, with which GDAL reprojects a saved VRT as it reads it."""

import math
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ceosgeo.geo.gcps import gcps_for_warp
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import cells_per_pixel
from ceosgeo.outputs.vrt.parts import Parts
from ceosgeo.raster import vrt_xml as vrt
from ceosgeo.raster.base import Block

#: In source pixels: how far the warper may stray between the points that it transforms exactly.
_MOST_ERROR = 0.01
_ALGORITHMS = {
    "nearest": "NearestNeighbour",
    "cubic_spline": "CubicSpline",
    "min": "Minimum",
    "max": "Maximum",
    "med": "Median",
}
#: A block should draw on no more than about this many source pixels each way.
_SOURCE_SPAN = 2048


def warped(
    bands: list[Element],
    shape: vrt.Shape,
    pieces: list[tuple[range, Geolocation, list[Block]]],
    grid: MapGrid,
    method: str,
    dtype: np.dtype[Any],
    nodata: tuple[float | None, float | None],
    parts: Parts,
) -> list[Element]:
    """Warp `bands` onto `grid`. `nodata` is the source's and the result's.

    Each piece has its rows, their position, and the blocks of the grid that they cover. Only those
    are warped: far from the scene a polynomial or a projection may fold back, and paint it again.
    """
    whole = parts.stored(vrt.dataset(shape, bands))
    result = [vrt.band(dtype, nodata[1]) for _ in bands]
    for rows, source, blocks in (each for each in pieces if each[2]):
        part = whole[0].part
        if source.shape != shape:
            cut = [vrt.band(dtype, nodata[0]) for _ in bands]
            for band, each in zip(cut, whole, strict=True):
                each.into(band, block=(rows, range(source.shape[1])), at=(-rows.start, 0))
            part = parts.stored(vrt.dataset(source.shape, cut))[0].part
        for block in blocks:
            root = _warped_block(
                part, len(bands), source, grid.block(*block), method, dtype, nodata
            )
            for band, each in zip(result, parts.stored(root), strict=True):
                at = block[0].start, block[1].start
                if len(pieces) == 1:
                    each.into(band, at=at)
                else:
                    vrt.child(each.into(band, "ComplexSource", at=at), "NODATA", nodata[1])
    return result


def _warped_block(
    part: vrt.Part,
    count: int,
    source: Geolocation,
    grid: MapGrid,
    method: str,
    dtype: np.dtype[Any],
    nodata: tuple[float | None, float | None],
) -> Element:
    down, across = cells_per_pixel(source, grid)
    bands = [vrt.band(dtype, nodata[1], "VRTWarpedRasterBand") for _ in range(count)]
    root = vrt.dataset(grid.shape, bands)
    root.set("subClass", "VRTWarpedDataset")
    for side in ("BlockXSize", "BlockYSize"):
        vrt.child(root, side, 2 ** int(np.clip(math.log2(_SOURCE_SPAN * min(down, across)), 5, 9)))
    options = _options(root, part, count, method, dtype, nodata)
    # Left to itself, GDAL sizes its kernel anew for each block, and the seams show.
    vrt.child(options, "Option", repr(min(across, 1.0)), name="XSCALE")
    vrt.child(options, "Option", repr(min(down, 1.0)), name="YSCALE")
    _transformer(options, source, grid)
    return root


def _crs(source: Geolocation) -> Any:
    return source.crs or (source.control and source.control.crs)


def _options(
    root: Element,
    part: vrt.Part,
    count: int,
    method: str,
    dtype: np.dtype[Any],
    nodata: tuple[float | None, float | None],
) -> Element:
    options = vrt.child(root, "GDALWarpOptions")
    vrt.child(options, "WarpMemoryLimit", 2**26)
    vrt.child(options, "ResampleAlg", _ALGORITHMS.get(method, method.capitalize()))
    vrt.child(options, "WorkingDataType", vrt.type_name(dtype))
    vrt.child(options, "Option", "NO_DATA", name="INIT_DEST")
    vrt.child(options, "Option", "FALSE", name="ERROR_OUT_IF_EMPTY_SOURCE_WINDOW")
    vrt.name_part(options, "SourceDataset", part)
    listed = vrt.child(options, "BandList")
    for number in range(1, count + 1):
        mapping = vrt.child(listed, "BandMapping", src=number, dst=number)
        for side, value in zip(("Src", "Dst"), nodata, strict=True):
            # The warper tests only the real part, and a complex sample's may well be zero.
            if value is not None and not (side == "Src" and dtype.kind == "c"):
                vrt.child(mapping, f"{side}NoDataReal", f"{value:.17g}")
                vrt.child(mapping, f"{side}NoDataImag", 0)
    return options


def _transformer(options: Element, source: Geolocation, grid: MapGrid) -> None:
    approximate = vrt.child(vrt.child(options, "Transformer"), "ApproxTransformer")
    vrt.child(approximate, "MaxError", _MOST_ERROR)
    exact = vrt.child(vrt.child(approximate, "BaseTransformer"), "GenImgProjTransformer")
    if source.transform:
        _affine(exact, "Src", source.transform)
    else:
        points, is_cubic = gcps_for_warp(source.lonlat, source.shape, _crs(source))
        kind = "GCPTransformer" if is_cubic else "TPSTransformer"
        fit = vrt.child(vrt.child(exact, f"Src{kind}"), kind)
        if is_cubic:
            vrt.child(fit, "Order", 3)
        vrt.child(fit, "Reversed", 0)
        vrt.gcp_list(fit, points)
    _affine(exact, "Dst", grid.transform)
    if _crs(source) != grid.crs:
        between = vrt.child(vrt.child(exact, "ReprojectTransformer"), "ReprojectionTransformer")
        vrt.child(between, "SourceSRS", _crs(source).to_wkt())
        vrt.child(between, "TargetSRS", grid.crs.to_wkt())


def _affine(parent: Element, side: str, transform: Any) -> None:
    vrt.child(parent, f"{side}GeoTransform", vrt.numbers(transform.to_gdal()))
    vrt.child(parent, f"{side}InvGeoTransform", vrt.numbers((~transform).to_gdal()))
