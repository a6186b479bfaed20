"""MOS-1 and MOS-1b MSR, in CEOS (BSQ and BIL), SKINNY and HDF."""

from functools import partial

from ceosgeo.drivers import Candidate
from ceosgeo.drivers.msr.delivery import delivery_of, is_label, usual_names
from ceosgeo.errors import CeosgeoError
from ceosgeo.sources import File, Folder
from ceosgeo.sources.duplicates import without_copies
from ceosgeo.sources.sniff import HDF4_MAGIC


class MsrDriver:
    def recognise(self, file: File, folder: Folder) -> Candidate | None:
        if delivery := delivery_of(file, folder):
            from ceosgeo.drivers.msr.product import describe_files

            every = (*delivery.files, *delivery.spares)
            return Candidate(delivery.path, every, partial(describe_files, delivery))
        if is_label(file):  # It stands for the HDF file beside it, too.
            beside = without_copies(folder.files)
            file = next(
                (neighbour for neighbour in beside if neighbour.head.startswith(HDF4_MAGIC)), file
            )
        if file.head.startswith(HDF4_MAGIC) or file.name.upper().startswith("MSR2"):
            from ceosgeo.drivers.msr.packagings.hdf import is_msr
            from ceosgeo.drivers.msr.product import describe_hdf

            if is_msr(file):
                label = folder.remember(_label_of_sole_scene)
                files = (file, label) if label else (file,)
                return Candidate(file.path, files, partial(describe_hdf, *files))
        return None

    companion_names = staticmethod(usual_names)


def _label_of_sole_scene(folder: Folder) -> File | None:
    """Find the label file of a folder with one HDF scene. A label does not name its scene."""
    try:
        files = without_copies(folder.files)
        scenes = sum(file.head.startswith(HDF4_MAGIC) for file in files)
        return next(filter(is_label, files), None) if scenes == 1 else None
    except (CeosgeoError, OSError):
        return None


DRIVER = MsrDriver()
