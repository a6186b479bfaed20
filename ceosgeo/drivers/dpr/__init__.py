"""GPM DPR and TRMM PR swaths in HDF5 or netCDF-4, levels 1B and 2."""

from functools import partial

from ceosgeo.drivers import Candidate
from ceosgeo.sources import File, Folder
from ceosgeo.sources.sniff import HDF5_MAGIC


class DprDriver:
    def recognise(self, file: File, folder: Folder) -> Candidate | None:
        if not file.head.startswith(HDF5_MAGIC):
            return None
        from ceosgeo.drivers.dpr.product import describe, is_radar_granule

        is_ours = is_radar_granule(file)
        return Candidate(file.path, (file,), partial(describe, file)) if is_ours else None


DRIVER = DprDriver()
