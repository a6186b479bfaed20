"""A picture of a layer: backscatter in grey or by polarisation, the rest in a colour map."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from PIL import Image

from ceosgeo.errors import LayerError, OptionError
from ceosgeo.model.layer import Layer
from ceosgeo.outputs.quicklook.colours import normalised, rgba_image, scale_of, stretch
from ceosgeo.outputs.quicklook.coordinates import add_coordinates
from ceosgeo.outputs.quicklook.legend import with_legend
from ceosgeo.outputs.quicklook.section import section
from ceosgeo.outputs.quicklook.thumbnail import is_backscatter, thumbnail
from ceosgeo.raster.heights import for_map
from ceosgeo.raster.plan import Plan

#: With more bands than this and none chosen, the picture is of their highest value.
_FEW_BANDS = 4
#: In metres: clear of the sea's echo, even at the swath's edge.
_ABOVE_THE_GROUND = range(3000, 15_001, 500)
#: A coherency matrix's diagonal as red, green and blue: double bounce, volume and surface.
_PAULI_COLOURS = ("T22", "T33", "T11")


def picture(plan: Plan, size: int, ray: int | None = None) -> Image.Image:
    """Draw a map, or with `ray` the vertical section along it."""
    if ray is not None:
        return section(plan, size, ray)
    if is_backscatter(plan.layer):
        return _backscatter(plan, size)
    return _colour_map(plan, size)


def _colour_map(plan: Plan, size: int) -> Image.Image:
    """Draw one band, or the highest value of several, with a legend."""
    layer = plan.layer
    bands = plan.bands
    is_chosen = bool(plan.request.bands or plan.request.height)
    most_bands = 1 if is_chosen else _FEW_BANDS
    highest = len(bands) > most_bands
    if highest:
        subtitle = f"highest of {len(bands)} bands"
    else:
        bands = bands[:1]
        subtitle = layer.bands[bands[0]]
    profile = layer.profile
    if profile and profile.sees_ground and not is_chosen:
        with suppress(LayerError):  # A subset without heights is drawn from all its bins.
            layer = for_map(layer, _ABOVE_THE_GROUND)
            bands = tuple(range(0, layer.shape[0], len(profile.parts) or 1))
            subtitle = f"highest from {_ABOVE_THE_GROUND[0]} to {_ABOVE_THE_GROUND[-1]} m"
    layer = for_map(layer, None)
    (values,), grid = thumbnail(replace(plan, layer=layer, bands=bands), size, highest=highest)
    scale = scale_of(layer, values)
    labelled = add_coordinates(scale.paint(values), grid)
    return with_legend(labelled, layer, subtitle, scale)


def _backscatter(plan: Plan, size: int) -> Image.Image:
    """Draw one band in grey, two with their ratio as blue, or three as red, green and blue."""
    layer = plan.layer
    values, grid = thumbnail(replace(plan, bands=_shown_bands(plan)), size, highest=False)
    if len(values) == 2:
        values = np.stack([*values, values[0] - values[1]])
    # Pauli's colours tell which mechanism is strongest, so they share one scale.
    is_pauli = len(layer.span) == len(layer.bands) == 3 or _is_coherency(layer)
    channels = []
    for band in values:
        low, high = stretch(values) if is_pauli else stretch(band)
        channels.append(normalised(band, low, high))
    colours = 255 * np.stack(channels, axis=-1) * np.ones(3)  # One channel is repeated.
    is_drawn = ~np.isnan(values).any(axis=0)
    return add_coordinates(rgba_image(colours, is_drawn), grid)


def _is_coherency(layer: Layer) -> bool:
    return set(_PAULI_COLOURS) <= set(layer.bands)


def _shown_bands(plan: Plan) -> tuple[int, ...]:
    layer = plan.layer
    bands = plan.bands
    if _is_coherency(layer) and not plan.request.bands:
        return tuple(layer.bands.index(name) for name in _PAULI_COLOURS)
    if layer.has_cross_terms:
        bands = tuple(band for band in bands if band in layer.span)
        if not bands:
            example = layer.bands[0]
            raise OptionError(f"a picture of {layer.name} is of its diagonal, such as {example}")
    if len(bands) > 3:  # The two cross polarisations are alike.
        return bands[0], bands[1], bands[-1]
    return bands
