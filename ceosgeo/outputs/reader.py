"""rasterio's reader over a file of ours."""

from rasterio.env import ensure_env
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from ceosgeo.outputs.view import View

_IDENTITY = (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


class Reader(DatasetReader):  # type: ignore[misc]
    """Unless `is_on_map`, GDAL is not asked for a transform."""

    @ensure_env  # type: ignore[untyped-decorator]
    def __init__(self, name: str, is_on_map: bool = False) -> None:
        self._is_on_map = is_on_map
        super().__init__(name, driver="VRT" if name.endswith(".vrt") else "GTiff", sharing=False)

    def read_transform(self) -> list[float]:
        # rasterio does not count geolocation arrays as georeferencing, and would warn.
        return list(super().read_transform() if self._is_on_map else _IDENTITY)


def holds(path: str, view: View) -> bool:
    """Whether the file at `path` is this view, as far as its headers tell."""
    transform = view.geolocation.transform
    try:
        with Reader(path, transform is not None) as found:
            return bool(
                view.tags.items() <= found.tags().items()
                and found.shape == view.shape
                and found.descriptions == tuple(view.layer.bands[each] for each in view.bands)
                and (transform is None or found.transform.almost_equals(transform, 1e-9))
            )
    except RasterioError:
        return False
