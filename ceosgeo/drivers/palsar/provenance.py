"""Who processed a scene, and to what resolution."""

import math
from datetime import datetime

from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.layers.detected import is_on_a_map
from ceosgeo.model.acquisition import Acquisition
from ceosgeo.model.provenance import Provenance


def provenance_of(scene: Scene, level: str, acquisition: Acquisition) -> Provenance:
    """Read it from the leader, and else from the volume directory or the summary."""
    data_set = scene.data_set
    facility = data_set.processing_facility
    software_version = data_set.processing_version
    if scene.volume:
        facility = facility or scene.volume.descriptor.facility
        software_version = software_version or scene.volume.descriptor.software_version
    return Provenance(
        producer="ESA" if scene.is_from_esa else "JAXA",
        facility=facility,
        software_version=software_version,
        processing_date=_processing_date(acquisition),
        geometry=_geometry(scene, level),
        beam=data_set.beam,
        orbit_data=scene.summary.get("Pds_OrbitDataPrecision") or None,
        looks_azimuth=_positive(data_set.azimuth_looks),
        looks_range=_positive(data_set.range_looks),
        resolution_azimuth=_positive(data_set.azimuth_resolution),
        resolution_range=_positive(data_set.range_resolution),
        line_spacing=_positive(data_set.line_spacing),
        pixel_spacing=_positive(data_set.pixel_spacing),
    )


def _processing_date(acquisition: Acquisition) -> str | None:
    """Take the date by which one processing of a scene ranks above another."""
    if not acquisition.precedence:
        return None
    try:
        return datetime.strptime(str(acquisition.precedence[0]), "%Y%m%d").date().isoformat()
    except ValueError:
        return None


def _geometry(scene: Scene, level: str) -> str:
    if level in ("1.0", "1.1"):
        return "slant range"
    return "map" if is_on_a_map(scene) else "ground range"


def _positive(value: float | None) -> float | None:
    """Take a zero for a field that was not filled."""
    if value is not None and 0 < value < math.inf:
        return value
    return None
