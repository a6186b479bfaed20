"""GPM DPR and TRMM PR swaths in HDF5 or netCDF-4, levels 1B and 2, with the combined products.

Start at `product`, which makes the Product: its `layers`, and a table of `scans` for each swath.
`acquisition` gives its orbit, direction and version, and `names` has the names that changed between
versions. `frequencies` says which fields are Ku's or Ka's, and `dry` which fills mean no echo.
`narrowed` describes a few layers alone, for a pass over many granules.
Below them, each folder builds on the last:

- `granule/` says what the file holds: its fields, sorted into swaths.
- `values/` reads those as bands, and computes others from them.
- `bins/` says how high each range bin is, and reads a field by height.
"""

import re
from functools import partial

from ceosgeo.drivers import Candidate
from ceosgeo.errors import UnreadRelativeError
from ceosgeo.sources import File, Folder
from ceosgeo.sources.sniff import HDF4_MAGIC, is_hdf5

#: HDF4 keeps a file's attributes within this many bytes of its end.
_TAIL = 2**18


class DprDriver:
    def recognise(self, file: File, folder: Folder) -> Candidate | None:
        if file.head.startswith(HDF4_MAGIC):
            _refuse_early_trmm(file)
        if not is_hdf5(file):
            return None
        from ceosgeo.drivers.dpr.narrowed import Narrowed
        from ceosgeo.drivers.dpr.product import describe, is_radar_granule

        if not is_radar_granule(file):
            return None
        return Candidate(
            file.path, (file,), partial(describe, file), narrowed=partial(Narrowed, file)
        )


def _refuse_early_trmm(file: File) -> None:
    """Raise UnreadRelativeError for TRMM PR in HDF4, and name the product that replaced it."""
    tail = file.read(max(file.size - _TAIL, 0), _TAIL)
    match = re.search(rb"AlgorithmID=(1[BC]21|2A2[135])", tail)
    if match:
        algorithm = match[1].decode()
        successor = "1BPR" if algorithm.startswith("1") else "2APR"
        raise UnreadRelativeError(
            f"{file.path} is TRMM PR {algorithm} of version 7 or earlier, in HDF4, which "
            f"ceosgeo does not read. It reads the successor in HDF5, {successor}"
        )


DRIVER = DprDriver()
