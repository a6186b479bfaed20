"""Where the bytes are: files on disk, in archives, on servers and in buckets, read in place.

Start at `paths.locate`, which turns what a user gives into a `Folder` (`folders`) and a `File`
(`files`), after `notations` has rewritten GDAL's and fsspec's ways of writing a path. `archives`
lists the members of a zip or tar, `inflate` seeks in compressed ones, and `checksum` verifies
stored ones. `remote/` fetches from servers, buckets and file objects. `duplicates` passes over
copies, `sniff` says what a strange file seems to be, and `for_gdal` hands a file to GDAL.
"""

from ceosgeo.sources.files import File
from ceosgeo.sources.folders import Folder
from ceosgeo.sources.paths import locate
from ceosgeo.sources.sniff import seems_to_be

__all__ = ["File", "Folder", "locate", "seems_to_be"]
