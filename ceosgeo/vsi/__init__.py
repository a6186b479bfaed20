"""A raster as a named virtual GeoTIFF.

`names` spells a request, `served` finds what a name stands for, and `virtual_tiff` and `side_file`
have its bytes. GDAL gets them in this process through `register`, and in another through `server`.
`dataset` is what `ceosgeo.open` returns.
"""

from ceosgeo.util import gdal_files

PREFIX = "/vsiceosgeo/"


def register() -> None:
    """Let rasterio open names under /vsiceosgeo/ in this process. It may be repeated."""
    gdal_files.mount(PREFIX, _open, for_hosts=True)


def _open(name: str) -> gdal_files.Content | None:
    from ceosgeo.vsi.served import open_file

    return open_file(PREFIX + name)
