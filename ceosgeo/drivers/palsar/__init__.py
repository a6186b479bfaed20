"""ALOS PALSAR and ALOS-2 PALSAR-2 in CEOS format, from JAXA and from ESA."""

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
        return Candidate(
            delivery.path, (*delivery.files, *delivery.spares), partial(describe, delivery)
        )

    def companion_names(self, name: str) -> list[str]:
        return usual_names(name)


DRIVER = PalsarDriver()
