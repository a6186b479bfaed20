"""Writing a cube as Zarr, in version 2: GDAL before 3.8 reads no other."""

import asyncio
import os
import warnings
from xml.etree import ElementTree

import xarray as xr

from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.outputs.cubes.chunks import compute_chunks
from ceosgeo.outputs.cubes.encoding import gridded_variables, tile_shape
from ceosgeo.reporter import Reporter


def write_zarr(
    dataset: xr.Dataset, path: str, grid: MapGrid, reporter: Reporter, threads: int | None
) -> None:
    dataset = _tiled(dataset)
    _compress_by_zlib(dataset)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="zarr")  # Of what version 3 does not settle.
            job = dataset.to_zarr(path, compute=False, consolidated=True, zarr_format=2)
        compute_chunks(job, reporter, threads)
    except BaseException:
        _wait_for_pending_writes()
        raise
    _write_crs_for_gdal(dataset, path, grid)


def _tiled(dataset: xr.Dataset) -> xr.Dataset:
    """Set the stored chunks, and cut dask's so that no two tasks write into one of them."""
    tiled = {}
    for name, variable in gridded_variables(dataset).items():
        tile = tile_shape(variable)
        variable.encoding["chunks"] = tile
        if variable.chunks:
            sides = {}
            for dim, side in zip("yx", tile[-2:], strict=True):
                sides[dim] = max(variable.chunksizes[dim]) // side * side
            tiled[name] = variable.chunk(sides)
    return dataset.assign(tiled)


def _is_zarr_2() -> bool:
    import zarr

    return str(zarr.__version__).startswith("2.")


def _compress_by_zlib(dataset: xr.Dataset) -> None:
    """Replace Zarr's default, Blosc, which some builds of GDAL lack."""
    import numcodecs

    codec = numcodecs.Zlib(1)
    encoding = {"compressor": codec} if _is_zarr_2() else {"compressors": (codec,)}
    for variable in dataset.variables.values():
        variable.encoding |= encoding


def _wait_for_pending_writes() -> None:
    """Let zarr's own thread finish. After a failure it writes on, and would remake the folder."""
    if _is_zarr_2():
        return
    from zarr.core.sync import sync

    async def wait() -> None:
        pending = asyncio.all_tasks() - {asyncio.current_task()}
        await asyncio.gather(*pending, return_exceptions=True)

    sync(wait())


def _write_crs_for_gdal(dataset: xr.Dataset, path: str, grid: MapGrid) -> None:
    """Give the CRS in GDAL's side file, with the dimension that each of its axes runs along.

    From the attribute `_CRS`, GDAL 3.6 takes the wrong dimensions if an array has more than two.
    """
    root = ElementTree.Element("PAMDataset")
    for name, variable in gridded_variables(dataset).items():
        y_dimension = variable.ndim - 1  # Counted from 1.
        x_dimension = variable.ndim
        mapping = f"{x_dimension},{y_dimension}"
        if _has_y_first(grid):
            mapping = f"{y_dimension},{x_dimension}"
        array = ElementTree.SubElement(root, "Array", name=f"/{name}")
        srs = ElementTree.SubElement(array, "SRS", dataAxisToSRSAxisMapping=mapping)
        srs.text = grid.crs.to_wkt()
    ElementTree.ElementTree(root).write(os.path.join(path, "pam.aux.xml"), encoding="utf-8")


def _has_y_first(grid: MapGrid) -> bool:
    """Test whether the CRS names latitude or northing first."""
    first, second = grid.crs.axis_info[:2]
    if first.direction == second.direction:  # Polar: both run along meridians.
        return first.name.lower().startswith("northing")
    return (first.direction, second.direction) == ("north", "east")
