"""MOS-1 and MOS-1b MSR, in CEOS (BSQ and BIL), SKINNY and HDF.

`delivery` finds a scene's files. `packagings/` reads them, by the field tables in `records/`, into
a `scene` that is the same for all. `position/` places a level 2 scene on the map, and `product`
makes the Product. Start there.
"""

from functools import partial

from ceosgeo.drivers import Candidate
from ceosgeo.drivers.msr.delivery import delivery_of, is_label, usual_names
from ceosgeo.errors import CeosgeoError
from ceosgeo.sources import File, Folder
from ceosgeo.sources.duplicates import without_copies
from ceosgeo.sources.sniff import HDF4_MAGIC


class MsrDriver:
    def recognise(self, file: File, folder: Folder) -> Candidate | None:
        delivery = delivery_of(file, folder)
        if delivery is None:
            return _recognise_hdf(file, folder)
        from ceosgeo.drivers.msr.product import describe_files

        files = (*delivery.files, *delivery.spares)
        return Candidate(delivery.path, files, partial(describe_files, delivery))

    companion_names = staticmethod(usual_names)


def _recognise_hdf(file: File, folder: Folder) -> Candidate | None:
    if is_label(file):  # It stands for the HDF file beside it, too.
        file = next(filter(_is_hdf4, without_copies(folder.files)), file)
    if not (_is_hdf4(file) or file.name.upper().startswith("MSR2")):
        return None
    from ceosgeo.drivers.msr.packagings.hdf import is_msr
    from ceosgeo.drivers.msr.product import describe_hdf

    if not is_msr(file):
        return None
    label = folder.remember(_label_of_sole_scene)
    files = (file, label) if label else (file,)
    return Candidate(file.path, files, partial(describe_hdf, file, label))


def _is_hdf4(file: File) -> bool:
    return file.head.startswith(HDF4_MAGIC)


def _label_of_sole_scene(folder: Folder) -> File | None:
    """Find the label file of a folder with one HDF scene. A label does not name its scene."""
    try:
        files = without_copies(folder.files)
        scenes = [file for file in files if _is_hdf4(file)]
        if len(scenes) != 1:
            return None
        return next(filter(is_label, files), None)
    except (CeosgeoError, OSError):
        return None


DRIVER = MsrDriver()
