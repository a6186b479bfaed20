"""Turning a layer of range bins into one of heights, each in its true place."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ceosgeo.errors import LayerError, ProductWarning, warn
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.layer import Layer, profile_of
from ceosgeo.model.placement import Placement
from ceosgeo.model.profile import Profile


def for_map(layer: Layer, heights: Sequence[float] | None) -> Layer:
    """Return the layer to put on a map: at `heights` if given, and placed aloft if need be."""
    if heights is not None:
        lowest, highest = profile_of(layer).reach()
        if beyond := [f"{h:,.0f}" for h in heights if not lowest - 500 <= h <= highest + 500]:
            cause = f"the bins of {layer.name} lie from about {lowest:,.0f} to {highest:,.0f} m"
            empty = f"so there is no value at the height of {' or '.join(beyond)} m"
            warn(ProductWarning(f"{layer.placement.subject}: {cause}, {empty}"))
        each_band = np.repeat(heights, len(profile_of(layer).parts) or 1).tolist()
        return _aloft(at_heights(layer, heights), profile_of(layer), each_band)
    if layer.profile and layer.profile.levels:
        try:
            return _aloft(layer, layer.profile, layer.profile.levels)
        except LayerError as error:
            warn(ProductWarning(f"{error}. Each height is drawn where its beam meets the ground"))
    return layer


def at_heights(layer: Layer, heights: Sequence[float]) -> Layer:
    """Return a band for each height, still by scan and ray."""
    profile, texts = profile_of(layer), [f"{height:.10g}" for height in heights]
    parts = [f", {part}" for part in profile.parts] or [""]
    names = tuple(f"{text} m{part}" for text in texts for part in parts)
    return replace(
        layer,
        shape=(len(names), *layer.shape[1:]),
        bands=names,
        axes=("height", *layer.axes[1:]),
        tags={**layer.tags, "HEIGHTS": ",".join(texts)},
        pixels=profile.at_heights(heights),
        profile=None,
    )


def _aloft(layer: Layer, profile: Profile, heights: Sequence[float]) -> Layer:
    from ceosgeo.geo.swaths.slanted import Slanted
    from ceosgeo.geo.swaths.swath import Swath

    ground = layer.geolocation
    if not isinstance(ground, Swath):
        return layer
    with np.errstate(all="ignore"):
        if (sights := profile.sights(earth.earth_fixed(ground.lon, ground.lat))) is None:
            return layer
        slanted = Slanted(ground, sights, heights)
    return replace(
        layer,
        tags={**layer.tags, "PARALLAX": "corrected"},
        placement=Placement(layer.placement.subject, partial(_itself, slanted)),
        profile=None,
    )


def _itself(where: Geolocation) -> Geolocation:
    return where
