"""Serving Python's bytes to GDAL as read-only files, under a prefix such as /vsiceosgeo/.

This uses GDAL's C interface for file system plugins. rasterio's `opener` does the same, but only
for the thread that opened the dataset, and rioxarray and WarpedVRT open their sources from others.

Start with `callbacks`, which has `mount`. `library` finds rasterio's GDAL, and `errors` carries an
exception past it. `single_thread` keeps GDAL from reading on its worker threads, `foreign_threads`
serves the threads that call in all the same, and `shutdown` ends the process quietly.
"""

from ceosgeo.util.gdal_files.callbacks import Content, mount
from ceosgeo.util.gdal_files.errors import own_errors
from ceosgeo.util.gdal_files.library import take_memory_file
from ceosgeo.util.gdal_files.shutdown import close_at_exit, unless_exiting
from ceosgeo.util.gdal_files.single_thread import without_gdal_threads

__all__ = [
    "Content",
    "close_at_exit",
    "mount",
    "own_errors",
    "take_memory_file",
    "unless_exiting",
    "without_gdal_threads",
]
