"""Level 1.5: detected images, on a map or in ground range."""

from functools import partial

import numpy as np
from numpy.polynomial import Polynomial

from ceosgeo.drivers.palsar.files.image import Image
from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.layers.calibration import (
    Calibration,
    backscatter_layers,
    convention_of_counts,
)
from ceosgeo.drivers.palsar.layers.incidence import incidence_layers
from ceosgeo.drivers.palsar.layers.line_tables import as_table
from ceosgeo.drivers.palsar.layers.normalisations import normalised_layers
from ceosgeo.drivers.palsar.position.footprint import imaged_area
from ceosgeo.drivers.palsar.position.ground_range import locate_ground_range
from ceosgeo.drivers.palsar.position.map_grid import locate_on_map
from ceosgeo.drivers.palsar.records import line_headers
from ceosgeo.drivers.palsar.records.map_projection import MapProjection
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.layer import Layer
from ceosgeo.model.placement import Placement
from ceosgeo.model.quantity import Quantity
from ceosgeo.model.raw import RawPixels
from ceosgeo.util.arrays import Array

_SAMPLE = ">u2"
_MOST_LOOKS = 10_000


def layers(scene: Scene, calibration: Calibration, level: str) -> list[Layer]:
    """Make `amplitude`, and the layers that derive from it."""
    bands = tuple(image.band(_SAMPLE) for image in scene.images)
    record = scene.leader.or_blank(MapProjection)
    shape = (record.lines or bands[0].shape[0], record.pixels or bands[0].shape[1])
    for band in bands:
        if band.shape != shape:
            raise band.file.damaged(
                f"it has {band.shape[0]:,} lines of {band.shape[1]:,} pixels, but the leader "
                f"{scene.leader.file.name} is for {shape[0]:,} of {shape[1]:,}"
            )
    amplitude = Layer(
        name="amplitude",
        shape=(len(bands), *shape),
        dtype=np.dtype("uint16"),
        units="",
        bands=tuple(image.polarisation for image in scene.images),
        nodata=0,
        pixels=RawPixels(bands),
        placement=Placement(
            scene.id, partial(_locate, scene, shape), partial(imaged_area, scene, bands[0])
        ),
        quantity=Quantity.AMPLITUDE,
        looks=_looks(scene),
        convention=convention_of_counts(calibration, level),
    )
    backscatter = backscatter_layers(amplitude, scene.images, _SAMPLE, calibration)
    incidence = incidence_layers(scene, amplitude, _slant_ranges(scene))
    return [amplitude, *backscatter, *incidence, *normalised_layers(backscatter, incidence)]


def _looks(scene: Scene) -> float:
    """Return the stated number of looks, or 0 if none is believable."""
    data_set = scene.data_set
    looks = (data_set.azimuth_looks or 0) * (data_set.range_looks or 1)
    return looks if 1 <= looks <= _MOST_LOOKS else 0.0


def _slant_ranges(scene: Scene) -> Polynomial | None:
    """Return slant range in metres by column, which only ESA's ground range states."""
    terms = scene.data_set.range_by_image_range
    spacing = scene.data_set.pixel_spacing
    if is_on_a_map(scene) or not (terms[0] and spacing):
        return None
    # The leader's polynomial is from kilometres of ground range to kilometres of slant range.
    km_per_column = spacing / 1000
    by_column = [1000 * (term or 0) * km_per_column**power for power, term in enumerate(terms)]
    return Polynomial(by_column)


def line_table(image: Image) -> Array:
    return as_table(image.lines.table(line_headers.PROCESSED))


def is_on_a_map(scene: Scene) -> bool:
    """Test for a map projection. JAXA's level 1.5 always has one, whatever its descriptor says."""
    record = scene.leader.or_blank(MapProjection)
    if scene.is_from_esa and "RANGE" in (record.descriptor or ""):
        return False
    return bool(record.utm_zone) or "-PROJECTION" in (record.projection or "")


def _locate(scene: Scene, shape: tuple[int, int]) -> Geolocation:
    if is_on_a_map(scene):
        return locate_on_map(scene, shape)
    return locate_ground_range(scene, shape)
