"""Writing a cube as NetCDF-4."""

import io
import os
from typing import Any

import xarray as xr
from xarray.backends import H5NetCDFStore
from xarray.backends.common import ArrayWriter

from ceosgeo.outputs.cubes.chunks import compute_chunks
from ceosgeo.outputs.cubes.encoding import gridded_variables, tile_shape
from ceosgeo.reporter import Reporter


def write_netcdf(dataset: xr.Dataset, path: str, reporter: Reporter, threads: int | None) -> None:
    import h5netcdf  # type: ignore[import-untyped]

    for variable in gridded_variables(dataset).values():
        variable.encoding |= {"chunksizes": tile_shape(variable), "zlib": True, "complevel": 1}
    with _DeferredErrorFile(path) as stream:
        # Not `to_netcdf`, which leaves the file open if a chunk fails.
        with h5netcdf.File(stream, "w") as file:
            writer: Any = ArrayWriter()  # type: ignore[no-untyped-call]
            dataset.dump_to_store(H5NetCDFStore(file, mode="w"), writer=writer)
            compute_chunks(
                writer.sync(compute=False), reporter, threads, check=stream.raise_failure
            )
        stream.raise_failure()


class _DeferredErrorFile(io.FileIO):
    """A new file that hides a failed write from HDF5, which would crash the process on closing.

    From the first failure on, writes are kept in memory, since HDF5 may read them back.
    """

    def __init__(self, path: str) -> None:
        super().__init__(path, "w+")
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def write(self, data: Any) -> int:
        content = memoryview(data).cast("B")
        start = self.tell()
        written = 0
        try:
            while not self._failure and written < len(content):
                written += super().write(content[written:])
        except OSError as error:
            self._failure = OSError(error.errno, error.strerror, self.name)
        if self._failure:
            self._unwritten.append((start, bytes(content)))
            self.seek(start + len(content))
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or OSError(error.errno, error.strerror, self.name)
            return size or 0

    def readinto(self, buffer: Any) -> int:
        if not self._failure:
            return super().readinto(buffer) or 0
        target = memoryview(buffer).cast("B")
        start = self.tell()
        target[:] = self.read(len(target)).ljust(len(target), b"\0")
        for offset, content in self._unwritten:
            first = max(start, offset)
            last = min(start + len(target), offset + len(content))
            if first < last:
                target[first - start : last - start] = content[first - offset : last - offset]
        self.seek(start + len(target), os.SEEK_SET)
        return len(target)
