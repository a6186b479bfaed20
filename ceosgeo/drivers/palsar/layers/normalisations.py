"""Backscatter for other areas than sigma nought's: `beta0` and `gamma0_ellipsoid`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ceosgeo.model.derived import ScaledPixels, SmoothPixels
from ceosgeo.model.layer import Layer
from ceosgeo.model.quantity import Quantity
from ceosgeo.util.arrays import Floats

#: The function of the incidence angle that sigma nought is divided by, for each layer. They turn
#: an area of the ellipsoid into one in the slant plane, and into one across the line of sight.
_DIVISORS = {"beta0": np.sin, "gamma0_ellipsoid": np.cos}


def normalised_layers(backscatter: Sequence[Layer], incidence: Sequence[Layer]) -> list[Layer]:
    """Make each as power and in decibels, if there are both `sigma0` and `incidence_angle`."""
    if not (backscatter and incidence):
        return []
    sigma0 = backscatter[0]
    angle = incidence[0]
    assert isinstance(angle.pixels, SmoothPixels)
    layers = []
    for name, divisor in _DIVISORS.items():
        factor = replace(angle.pixels, function=partial(_factor, divisor, angle.pixels.function))
        power = replace(
            sigma0,
            name=sigma0.sibling_name(name),
            tags={**sigma0.tags, **angle.tags},
            pixels=ScaledPixels((sigma0.pixels,), factor),
        )
        decibels = replace(
            power,
            name=f"{power.name}_db",
            units="dB",
            pixels=ScaledPixels((sigma0.pixels,), factor, Quantity.DECIBELS.from_linear),
            quantity=Quantity.DECIBELS,
        )
        layers += [power, decibels]
    return layers


def _factor(
    divisor: Callable[[Floats], Floats],
    degrees_at: Callable[[Floats, Floats], Floats],
    rows: Floats,
    cols: Floats,
) -> Floats:
    return 1 / divisor(np.radians(degrees_at(rows, cols)))
