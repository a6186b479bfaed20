"""Level 1.1: single-look complex images in slant range."""

from functools import partial
from itertools import groupby

import numpy as np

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
from ceosgeo.drivers.palsar.layers.polarimetry import polarimetric_layers
from ceosgeo.drivers.palsar.position.slant_range import fields_of, locate_slant_range, slant_ranges
from ceosgeo.model.layer import Layer
from ceosgeo.model.placement import Placement
from ceosgeo.model.quantity import Quantity
from ceosgeo.model.raw import RawPixels
from ceosgeo.util.arrays import Array

_SAMPLE = ">c8"
#: In dB: the calibration factor is stated for detected samples.
_OFFSET_DB = -32.0


def layers(scene: Scene, calibration: Calibration) -> list[Layer]:
    """Make the layers of each ScanSAR beam, or of the one image."""
    all_layers = []
    for _, images in groupby(scene.images, key=lambda image: image.beam):
        all_layers += _layers_of_beam(scene, list(images), calibration)
    return all_layers


def _layers_of_beam(scene: Scene, images: list[Image], calibration: Calibration) -> list[Layer]:
    bands = tuple(image.band(_SAMPLE) for image in images)
    shape = bands[0].shape
    for band in bands:
        if band.shape != shape:
            raise band.file.damaged(
                f"it has {band.shape[0]:,} lines of {band.shape[1]:,} pixels, but "
                f"{bands[0].file.name} has {shape[0]:,} of {shape[1]:,}"
            )
    # Where images are cut short, the one with the most lines places them all.
    fullest = max(images, key=lambda image: image.lines.present)
    group = f"{fullest.beam}/" if fullest.beam else ""
    stored = Layer(
        name=f"{group}slc",
        shape=(len(bands), *shape),
        dtype=np.dtype("complex64"),
        units="",
        bands=tuple(image.polarisation for image in images),
        nodata=0,
        pixels=RawPixels(bands),
        placement=Placement(scene.id, partial(locate_slant_range, scene, fullest, shape)),
        quantity=Quantity.DISCRETE,
        convention=convention_of_counts(calibration, "1.1"),
    )
    ranges = None if scene.orbit else slant_ranges(scene, fullest, shape[1])
    backscatter = backscatter_layers(stored, images, _SAMPLE, calibration, _OFFSET_DB)
    incidence = incidence_layers(scene, stored, ranges)
    return [
        stored,
        *backscatter,
        *incidence,
        *polarimetric_layers(scene, stored, calibration, _OFFSET_DB),
        *normalised_layers(backscatter, incidence),
    ]


def line_table(image: Image) -> Array:
    return as_table(image.lines.table(fields_of(image)))
