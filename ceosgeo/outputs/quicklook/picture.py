"""A picture of a layer: backscatter in grey or by polarisation, the rest in a colour map."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from PIL import Image

from ceosgeo.errors import LayerError, OptionError
from ceosgeo.outputs.quicklook.colours import image, scale_of, share, stretch, with_legend
from ceosgeo.outputs.quicklook.coordinates import add_coordinates
from ceosgeo.outputs.quicklook.section import section
from ceosgeo.outputs.quicklook.thumbnail import is_backscatter, thumbnail
from ceosgeo.raster.heights import for_map
from ceosgeo.raster.plan import Plan

#: With more bands than this and none chosen, the picture is of their highest value.
_FEW_BANDS = 4
#: In metres: clear of the sea's echo, even at the swath's edge.
_ABOVE_THE_GROUND = range(3000, 15_001, 500)


def picture(plan: Plan, size: int, ray: int | None = None) -> Image.Image:
    """Draw a map, or with `ray` the vertical section along it."""
    if ray is not None:
        return section(plan, size, ray)
    if is_backscatter(plan.layer):
        return _backscatter(plan, size)
    layer, bands, profile = plan.layer, plan.bands, plan.layer.profile
    is_chosen = bool(plan.request.bands or plan.request.height)
    highest = len(bands) > (1 if is_chosen else _FEW_BANDS)
    what = f"highest of {len(bands)} bands" if highest else layer.bands[bands[0]]
    bands = bands if highest else bands[:1]
    if profile and profile.sees_ground and not is_chosen:
        with suppress(LayerError):  # A subset without heights is drawn from all its bins.
            layer = for_map(layer, _ABOVE_THE_GROUND)
            bands = tuple(range(0, layer.shape[0], len(profile.parts) or 1))
            what = f"highest from {_ABOVE_THE_GROUND[0]} to {_ABOVE_THE_GROUND[-1]} m"
    layer = for_map(layer, None)
    (values,), grid = thumbnail(replace(plan, layer=layer, bands=bands), size, highest=highest)
    scale = scale_of(layer, values)
    return with_legend(add_coordinates(scale.paint(values), grid), layer, what, scale)


def _backscatter(plan: Plan, size: int) -> Image.Image:
    bands, span = plan.bands, plan.layer.span
    if plan.layer.has_cross_terms and not (bands := tuple(band for band in bands if band in span)):
        raise OptionError(f"a picture of {plan.layer.name} is of its diagonal, such as C11")
    if len(bands) > 3:  # The two cross polarisations are alike.
        bands = (bands[0], bands[1], bands[-1])
    values, grid = thumbnail(replace(plan, bands=bands), size, highest=False)
    if len(values) == 2:
        values = np.stack([*values, values[0] - values[1]])
    # Pauli's colours tell which mechanism is strongest, so they share one scale.
    is_pauli = len(span) == len(plan.layer.bands) == 3
    shares = np.stack([share(band, *stretch(values if is_pauli else band)) for band in values], -1)
    return add_coordinates(image(255 * shares * np.ones(3), ~np.isnan(values).any(axis=0)), grid)
