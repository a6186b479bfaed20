"""ALOS PALSAR, ALOS-2 PALSAR-2 and ALOS-4 PALSAR-3 in CEOS format, from JAXA and from ESA.

Start at `product`, which builds a `Product` from the four folders. `acquisition` gives its
direction, path, frame and mode.

- `files/` finds the files of a product, and reads their headers into a `Scene`.
- `records/` has the field table of each record, as the format documents give it.
- `layers/` makes the layers of each processing level.
- `position/` georeferences them.
"""

from functools import partial

from ceosgeo.drivers import Candidate
from ceosgeo.drivers.palsar.files.delivery import delivery_of, usual_names
from ceosgeo.drivers.palsar.files.missions import refuse_other_mission
from ceosgeo.drivers.palsar.product import describe
from ceosgeo.sources import File, Folder


class PalsarDriver:
    def recognise(self, file: File, folder: Folder) -> Candidate | None:
        delivery = delivery_of(file, folder)
        if delivery is None:
            refuse_other_mission(file, folder)
            return None
        files = (*delivery.files, *delivery.spares)
        # A user who names the image of one ScanSAR beam means that beam.
        one_beam = None
        beam_image = delivery.beam_image(file)
        if beam_image:
            one_beam = Candidate(file.path, files, partial(describe, delivery, beam_image))
        return Candidate(delivery.path, files, partial(describe, delivery), if_named=one_beam)

    companion_names = staticmethod(usual_names)


DRIVER = PalsarDriver()
