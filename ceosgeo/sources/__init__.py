"""Where the bytes are: files on disk, in archives, on servers and in buckets, read in place."""

from ceosgeo.sources.files import File
from ceosgeo.sources.folders import Folder
from ceosgeo.sources.paths import locate
from ceosgeo.sources.sniff import seems_to_be

__all__ = ["File", "Folder", "locate", "seems_to_be"]
