"""The layer `incidence_angle`, on the ellipsoid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.polynomial import Polynomial

from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.geo.radar.orbit import Orbit
from ceosgeo.model.derived import SmoothPixels
from ceosgeo.model.layer import Layer
from ceosgeo.model.pixels import CompositePixels
from ceosgeo.model.placement import Placement
from ceosgeo.model.quantity import Quantity
from ceosgeo.util.arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class _WhereImaged(CompositePixels):
    """The first part's angles, with NaN where the second, a stored image, has its fill of 0."""

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        angles, image = self.parts
        is_fill = image.read([0], rows, cols) == 0
        return np.where(is_fill, np.float32("nan"), angles.read(bands, rows, cols))


def angle_layer(stored: Layer, name: str) -> Layer:
    """Describe one band of degrees on the grid of a stored image."""
    return replace(
        stored,
        name=stored.sibling_name(name),
        shape=(1, *stored.shape[1:]),
        dtype=np.dtype("float32"),
        units="degrees",
        bands=(name,),
        nodata=np.nan,
        quantity=Quantity.LINEAR,
        looks=None,
        is_radar_geometry=True,
        convention=None,
    )


def incidence_layers(scene: Scene, stored: Layer, ranges: Polynomial | None) -> list[Layer]:
    """Make the layer from the orbit; else from the leader's polynomial and `ranges` by column."""
    terms = [term or 0.0 for term in scene.data_set.incidence_by_range]
    if scene.orbit:
        source = "orbit"
        angles_at = partial(_by_orbit, scene.orbit, stored.placement)
    elif any(terms) and ranges is not None:
        source = "polynomial"
        angles_at = partial(_by_range, Polynomial(terms), ranges)
    else:
        return []
    angles = SmoothPixels(angles_at, stored.shape[1:])
    layer = replace(
        angle_layer(stored, "incidence_angle"),
        tags={"INCIDENCE_FROM": source},
        pixels=angles,
        without_fill=_WhereImaged((angles, stored.pixels)),
    )
    return [layer]


def _by_orbit(orbit: Orbit, placement: Placement, rows: Floats, cols: Floats) -> Floats:
    return orbit.incidence(*placement.geolocation.lonlat(rows, cols))


def _by_range(radians: Polynomial, ranges: Polynomial, _: Floats, cols: Floats) -> Floats:
    with np.errstate(all="ignore"):
        angles = np.degrees(radians(ranges(cols) / 1000))
    return np.where((angles > 0) & (angles < 90), angles, np.nan)
