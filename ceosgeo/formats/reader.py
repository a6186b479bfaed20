"""Opening one of our own GeoTIFFs or VRTs with rasterio."""

from typing import Any

from rasterio.env import ensure_env
from rasterio.io import DatasetReader

_IDENTITY = (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


class Reader(DatasetReader):  # type: ignore[misc]
    """A dataset opened without rasterio's warning that it has no transform."""

    @ensure_env  # type: ignore[untyped-decorator]
    def __init__(self, name: str, has_transform: bool = False, **options: Any) -> None:
        self._has_transform = has_transform
        driver = "VRT" if name.lower().endswith(".vrt") else "GTiff"
        super().__init__(name, driver=driver, sharing=False, **options)

    def read_transform(self) -> list[float]:
        if not self._has_transform:
            return list(_IDENTITY)
        return list(super().read_transform())
