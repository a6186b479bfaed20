"""A raster as a named virtual GeoTIFF.

`names` spells a request, `served` finds what a name stands for, and `virtual_tiff` and `side_file`
have its bytes. GDAL gets them in this process through `register`, and in another through `server`.
`dataset` is what `ceosgeo.open` returns.
"""

from ceosgeo.util import gdal_files

PREFIX = "/vsiceosgeo/"


def register() -> None:
    """Let rasterio open names under /vsiceosgeo/ in this process. It may be repeated.

    It takes no arguments. `open` and `vsi_path` call it themselves.

    Returns:
        None.

    Raises:
        OSError: The GDAL library that rasterio uses cannot be reached.

    Example:
        >>> import ceosgeo, rasterio
        >>> ceosgeo.register()
        >>> scene = "data_samples/palsar/ALPSRP180450680-H1.5GUA.zip"
        >>> with rasterio.open(f"/vsiceosgeo/{scene}") as src:
        ...     print(src.descriptions)
        ('HH', 'HV')
    """
    gdal_files.mount(PREFIX, _open, for_hosts=True)


def _open(name: str) -> gdal_files.Content | None:
    from ceosgeo.vsi.served import open_file

    return open_file(PREFIX + name)
