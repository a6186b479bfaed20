"""ALOS PALSAR, ALOS-2 PALSAR-2 and ALOS-4 PALSAR-3 in CEOS format, from JAXA and from ESA."""

from functools import partial

from ceosgeo.drivers import Candidate
from ceosgeo.drivers.palsar.files.delivery import delivery_of, usual_names
from ceosgeo.drivers.palsar.files.missions import refuse_other_mission
from ceosgeo.drivers.palsar.product import describe
from ceosgeo.sources import File, Folder


class PalsarDriver:
    def recognise(self, file: File, folder: Folder) -> Candidate | None:
        if (delivery := delivery_of(file, folder)) is None:
            refuse_other_mission(file, folder)
            return None
        files, image = (*delivery.files, *delivery.spares), delivery.beam_image(file)
        own = Candidate(file.path, files, partial(describe, delivery, image)) if image else None
        return Candidate(delivery.path, files, partial(describe, delivery), own)

    companion_names = staticmethod(usual_names)


DRIVER = PalsarDriver()
