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

#: In metres: a height may lie so far beyond the bins without a warning.
_LEEWAY = 500


def for_map(layer: Layer, heights: Sequence[float] | None) -> Layer:
    """Return the layer to put on a map: at `heights` if given, and placed aloft if need be."""
    if heights is not None:
        profile = profile_of(layer)
        _warn_if_out_of_reach(layer, profile, heights)
        band_heights = np.repeat(heights, len(profile.parts) or 1).tolist()
        return _aloft(at_heights(layer, heights), profile, band_heights)
    if layer.profile and layer.profile.levels:
        try:
            return _aloft(layer, layer.profile, layer.profile.levels)
        except LayerError as error:
            warn(ProductWarning(f"{error}. Each height is drawn where its beam meets the ground"))
    return layer


def _warn_if_out_of_reach(layer: Layer, profile: Profile, heights: Sequence[float]) -> None:
    lowest, highest = profile.reach()
    beyond = [height for height in heights if not lowest - _LEEWAY <= height <= highest + _LEEWAY]
    if beyond:
        listed = " or ".join(f"{height:,.0f}" for height in beyond)
        cause = f"the bins of {layer.name} lie from about {lowest:,.0f} to {highest:,.0f} m"
        effect = f"so there is no value at the height of {listed} m"
        warn(ProductWarning(f"{layer.placement.subject}: {cause}, {effect}"))


def at_heights(layer: Layer, heights: Sequence[float]) -> Layer:
    """Return a band for each height, still by scan and ray."""
    profile = profile_of(layer)
    texts = [f"{height:.10g}" for height in heights]
    suffixes = [f", {part}" for part in profile.parts] or [""]
    names: list[str] = []
    for text in texts:
        names.extend(f"{text} m{suffix}" for suffix in suffixes)
    return replace(
        layer,
        shape=(len(names), *layer.shape[1:]),
        bands=tuple(names),
        axes=("height", *layer.axes[1:]),
        tags={**layer.tags, "HEIGHTS": ",".join(texts)},
        pixels=profile.at_heights(heights),
        profile=None,
    )


def _aloft(layer: Layer, profile: Profile, heights: Sequence[float]) -> Layer:
    """Place each band where the slanted beams pass its height, if their slant is known."""
    from ceosgeo.geo.swaths.slanted import Slanted
    from ceosgeo.geo.swaths.swath import Swath

    ground = layer.geolocation
    if not isinstance(ground, Swath):
        return layer
    with np.errstate(all="ignore"):
        sights = profile.sights(earth.earth_fixed(ground.lon, ground.lat))
        if sights is None:
            return layer
        slanted = Slanted(ground, sights, heights)
    return replace(
        layer,
        tags={**layer.tags, "PARALLAX": "corrected"},
        placement=Placement(layer.placement.subject, partial(_itself, slanted)),
        profile=None,
    )


def _itself(geolocation: Geolocation) -> Geolocation:
    """Stand in for a lambda, which would not pickle."""
    return geolocation
