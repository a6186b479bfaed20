"""Where the bytes are: files on disk and inside archives, read in place."""

from ceosgeo.sources.files import File
from ceosgeo.sources.folders import Folder, locate
from ceosgeo.sources.sniff import seems_to_be

__all__ = ["File", "Folder", "locate", "seems_to_be"]
