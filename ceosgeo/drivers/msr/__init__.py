"""MOS-1 and MOS-1b MSR, in CEOS (BSQ and BIL), SKINNY and HDF."""

from functools import partial

from ceosgeo.drivers import Candidate
from ceosgeo.drivers.msr.delivery import delivery_of, is_label, usual_names
from ceosgeo.sources import File, Folder
from ceosgeo.sources.sniff import HDF4_MAGIC


class MsrDriver:
    def recognise(self, file: File, folder: Folder) -> Candidate | None:
        if delivery := delivery_of(file, folder):
            from ceosgeo.drivers.msr.product import describe_files

            return Candidate(delivery.path, delivery.files, partial(describe_files, delivery))
        if is_label(file):  # It stands for the HDF file beside it, too.
            file = next((each for each in folder.files if each.head.startswith(HDF4_MAGIC)), file)
        if file.head.startswith(HDF4_MAGIC) or file.name.upper().startswith("MSR2"):
            from ceosgeo.drivers.msr.hdf import is_msr
            from ceosgeo.drivers.msr.product import describe_hdf

            if is_msr(file):
                return Candidate(file.path, (file,), partial(describe_hdf, file))
        return None

    def companion_names(self, name: str) -> list[str]:
        return usual_names(name)


DRIVER = MsrDriver()
