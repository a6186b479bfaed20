"""Serving a remote raster to GDAL through our own client, with its logins, retries and errors."""

from ceosgeo.sources.remote.fetched import FetchedFile
from ceosgeo.util.vsi import VirtualFile


class Served:
    """A file that GDAL can open by `file.name` for as long as this object lives."""

    def __init__(self, remote: FetchedFile) -> None:
        size = remote.size  # A refusal is raised here, where it can be, and not within GDAL.
        self.file = VirtualFile(lambda: size, remote.read_at, ".tif")

    def __del__(self) -> None:
        if hasattr(self, "file"):
            self.file.close()
