"""A swath's fields as layers."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ceosgeo import limits
from ceosgeo.drivers.dpr.fields import Field
from ceosgeo.drivers.dpr.flags import meanings
from ceosgeo.drivers.dpr.pixels import HEIGHTS, Beam, BinHeights, ByHeight, FieldPixels
from ceosgeo.drivers.dpr.swaths import SwathGroup, locate
from ceosgeo.model.layer import Layer
from ceosgeo.model.placement import Placement
from ceosgeo.model.quantity import Quantity

_FIRST = ("echoPower", "precipRateNearSurface")
_LAST = ("Latitude", "Longitude")


def layers(group: SwathGroup, subject: str) -> Iterator[Layer]:
    placement = Placement(subject, partial(locate, group))
    for field in sorted(group.images, key=lambda e: (e.name in _LAST) - (e.name in _FIRST)):
        yield (layer := _layer(group, field, placement))
        is_profile = len(field.shape) == 3 and field.dtype == "f4"
        if field.name == "echoPower" and is_profile and (beam := Beam.of(group)):
            yield from _by_height(layer, group, field, beam)


def _layer(group: SwathGroup, field: Field, placement: Placement) -> Layer:
    sizes = field.shape[2:]
    limits.BANDS.check(math.prod(sizes), f"{group.file.path}, {field.path}")
    axes = [_axis(name) for name in field.dimensions[2:]] or ["band"] * len(sizes)
    labels = (
        [f"{axis} {n + 1}" for n in range(size)] for axis, size in zip(axes, sizes, strict=True)
    )
    return Layer(
        name=field.path,
        shape=(math.prod(sizes), *group.shape),
        dtype=field.dtype,
        units=field.units,
        bands=tuple(", ".join(each) or field.name for each in product(*labels)),
        nodata=field.nodata,
        tags={
            key: value if isinstance(value, str) else " ".join(map(str, value))
            for key, value in meanings(field.name).items()
        },
        axes=("_".join(axes) or "band", "scan", "ray"),
        pixels=FieldPixels(group, field),
        placement=placement,
        quantity=field.quantity,
    )


def _axis(dimension: str) -> str:
    """`bin` for `nbin` and `nbinHS`; `DSD` for `nDSD`; `nearFar` as it is."""
    name = dimension.removesuffix("HS").removesuffix("MS")
    is_count = name.startswith(("nbin", "nfreq")) or (name[:1] == "n" and name[1:2].isupper())
    return name[1:] if is_count else name


def _by_height(power: Layer, group: SwathGroup, field: Field, beam: Beam) -> Iterator[Layer]:
    yield replace(
        power,
        name=f"{field.path}ByHeight",
        shape=(len(HEIGHTS), *group.shape),
        bands=tuple(f"{height} m" for height in HEIGHTS),
        axes=("height", "scan", "ray"),
        pixels=ByHeight(group, field, beam),
    )
    heights = replace(field, stored=np.dtype("float32"), scale=None, packing=None, units="m")
    yield replace(
        power,
        name=f"{beam.ellipsoid_bin.path.rpartition('/')[0]}/binHeight",
        units="m",
        pixels=BinHeights(group, heights, beam),
        quantity=Quantity.LINEAR,
    )
