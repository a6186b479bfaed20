"""A swath's fields as layers, with those that are computed from them."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ceosgeo import limits
from ceosgeo.drivers.dpr.beams import FixedLayers, bin_scale_of
from ceosgeo.drivers.dpr.derived import Classes, derived_from
from ceosgeo.drivers.dpr.fields import Field
from ceosgeo.drivers.dpr.flags import codes_of, meanings
from ceosgeo.drivers.dpr.heights import AtHeights, BinHeights, BinProfile
from ceosgeo.drivers.dpr.names import MAIN, SYNONYMS
from ceosgeo.drivers.dpr.pixels import FieldPixels, SwathPixels
from ceosgeo.drivers.dpr.reflectivity import Radar, Reflectivity
from ceosgeo.drivers.dpr.swaths import SwathGroup, locate
from ceosgeo.model.layer import Layer
from ceosgeo.model.placement import Placement
from ceosgeo.model.product import Layers

_FIRST = ("echoPower", "precipRateNearSurface", "nearSurfPrecipTotRate", "latentHeating")
_LAST = ("Latitude", "Longitude")
#: Metres above the ellipsoid of the bands of `echoPowerByHeight`.
_LEVELS = tuple(range(0, 20_001, 250))
_BIN_COUNTS = (260, 130, 176, 88)
_AS_MEASURED = ("reflectivity", "zFactorMeasured")
#: In metres: the thickness of the latent heating products' layers.
_HEATING_LAYER = 250.0
_FREQUENCIES = {"Ku": "freq 1", "Ka": "freq 2"}
_RAIN = re.compile(
    r"precip(Rate|Water)|zFactor|correctedReflect|\w*[pP]recip(Tot|Liq)?(Rate|Water)"
)
#: Rates and water are 0 in dry pixels, but for these, which are fill there.
_FILL_WHEN_DRY = ("nearSurfacePrecipRate", "precipRateConvUpper", "precipRateNearMelt")
#: In dBZ: about 3 dB under the noise, which clear air seldom passes by chance.
_NOISE = {"Ku": 15.0, "Ka": 19.5, "HS": 14.0, "PR": 18.0}


def layers(groups: list[SwathGroup], radar: Radar, subject: str) -> Layers:
    found: list[Layer] = []
    absent: dict[str, str] = {}
    for group in groups:
        placement, derived = Placement(subject, partial(locate, group)), list[Layer]()
        if not (radar.is_level_1 or any(image.has_frequencies for image in group.images)):
            absent[f"{group.name}/dual_frequency_ratio"] = f"swath {group.name} has one frequency"
        for field in sorted(group.images, key=lambda e: (e.name in _LAST) - (e.name in _FIRST)):
            found.append(layer := _layer(pixels := FieldPixels(group, field), radar, placement))
            derived += [_layer(made, radar, placement) for made in derived_from(pixels)]
            if field.name != "echoPower" or len(field.shape) != 3 or field.dtype != "f4":
                continue
            if isinstance(echo := Reflectivity.of(pixels, radar), str):
                absent[f"{group.name}/reflectivity"] = f"swath {group.name} lacks {echo}"
            else:
                tags = {"WAVELENGTH": radar.wavelength, "DIELECTRIC_FACTOR": radar.dielectric}
                made = _layer(echo, radar, placement)
                found.append(replace(made, tags={key: str(each) for key, each in tags.items()}))
            found += _by_height(layer, radar)
        found += derived
    main = [each.name for name in MAIN for each in found if each.name.endswith(f"/{name}")]
    return Layers(found, subject, synonyms=SYNONYMS, absent=absent, main=main)


def _layer(pixels: SwathPixels, radar: Radar, placement: Placement) -> Layer:
    group, field = pixels.group, pixels.field
    sizes = field.shape[2:]
    limits.BANDS.check(math.prod(sizes), f"{group.file.path}, {field.path}")
    axes = [_axis(name) for name in field.dimensions[2:]] or ["band"] * len(sizes)
    labels = [
        [f"{axis} {n + 1}" for n in range(size)] for axis, size in zip(axes, sizes, strict=True)
    ]
    profile = None
    if sizes and (axes[0] == "bin" or (not field.dimensions and sizes[0] in _BIN_COUNTS)):
        parts = tuple(", ".join(names) for names in product(*labels[1:]) if names)
        bin_scale = bin_scale_of(group, sizes[0], radar.is_level_1)
        is_measured = field.name in (*_AS_MEASURED, "dual_frequency_ratio")
        profile = BinProfile(pixels, bin_scale, parts, sees_ground=is_measured)
    elif axes == ["height"]:
        labels = [[f"{(n + 0.5) * _HEATING_LAYER:g} m" for n in range(sizes[0])]]
        profile = BinProfile(pixels, FixedLayers(_HEATING_LAYER))
    categories = pixels.categories if isinstance(pixels, Classes) else ()
    codes = meanings(field) | (codes_of({one.value: one.name for one in categories}))
    return Layer(
        name=field.path,
        shape=(math.prod(sizes), *group.shape),
        dtype=field.dtype,
        units=field.units,
        bands=tuple(", ".join(each) or field.name for each in product(*labels)),
        nodata=field.nodata,
        tags={
            key: value if isinstance(value, str) else " ".join(map(str, value))
            for key, value in codes.items()
        },
        axes=("_".join(axes) or "band", "scan", "ray"),
        pixels=pixels,
        placement=placement,
        quantity=field.quantity,
        profile=profile,
        no_rain=_no_rain(field, "HS" if group.name == "HS" else radar.name),
        band_aliases=_FREQUENCIES if field.has_frequencies else {},
        categories=categories,
        averaged_over=_averaged_over(field),
    )


def _axis(dimension: str) -> str:
    """Name a dimension's axis: `bin` for `nbin` and `nbinHS`, `DSD` for `nDSD`."""
    if renamed := {"nBnPSD": "bin", "nKuKa": "freq", "nlayer": "height"}.get(dimension):
        return renamed
    name = dimension.removesuffix("HS").removesuffix("MS")
    is_count = name.startswith(("nbin", "nfreq")) or (name[:1] == "n" and name[1:2].isupper())
    return name[1:] if is_count else name


def _no_rain(field: Field, radar: str) -> float | None:
    if field.name in _AS_MEASURED:
        return _NOISE.get(radar, _NOISE["Ku"])
    return 0.0 if _RAIN.match(field.name) and field.dtype.kind == "f" else None


def _averaged_over(field: Field) -> str:
    if field.units == "dBZ":
        return "the pixels with an echo: a conditional mean, in power"
    if _RAIN.match(field.name) and field.name not in _FILL_WHEN_DRY:
        return "all measured pixels, dry ones as 0"
    return "the pixels that have a value: a conditional mean, if dry ones have none"


def _by_height(power: Layer, radar: Radar) -> Iterator[Layer]:
    profile = power.profile
    if not isinstance(profile, BinProfile) or isinstance(bin_scale := profile.bin_scale, str):
        return
    group, field = profile.bins.group, profile.bins.field
    yield replace(
        power,
        name=f"{field.path}ByHeight",
        shape=(len(_LEVELS), *group.shape),
        bands=tuple(f"{height} m" for height in _LEVELS),
        axes=("height", "scan", "ray"),
        pixels=AtHeights(group, field, profile.bins, bin_scale, _LEVELS, blends=False),
        profile=replace(profile, levels=_LEVELS),
    )
    beside = group.plane("binEllipsoid") or field
    heights = replace(
        field,
        path=f"{beside.path.rpartition('/')[0]}/binHeight",
        stored=np.dtype("float32"),
        scale=None,
        packing=None,
        units="m",
    )
    yield _layer(BinHeights(group, heights, bin_scale), radar, power.placement)
