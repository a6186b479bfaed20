"""rasterio's reader over a VRT of ours."""

from collections.abc import Sequence

from rasterio.env import ensure_env
from rasterio.io import DatasetReader

_IDENTITY = (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


class Reader(DatasetReader):  # type: ignore[misc]
    """`geotransform` is the VRT's own, in GDAL's order."""

    @ensure_env  # type: ignore[untyped-decorator]
    def __init__(self, name: str, geotransform: Sequence[float] | None = _IDENTITY) -> None:
        self._geotransform = geotransform
        super().__init__(name, driver="VRT", sharing=False)

    def read_transform(self) -> list[float]:
        # rasterio does not count geolocation arrays as georeferencing, and would warn.
        found = super().read_transform() if self._geotransform is None else self._geotransform
        return list(found)
