"""A swath's fields as layers, with those that are computed from them."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ceosgeo import limits
from ceosgeo.drivers.dpr.bins.beams import FixedLayers, bin_scale_of
from ceosgeo.drivers.dpr.bins.heights import AtHeights, BinHeights, BinProfile
from ceosgeo.drivers.dpr.dry import has_dry_fill, marked_dry
from ceosgeo.drivers.dpr.frequencies import (
    FREQUENCIES,
    FREQUENCY_ALIASES,
    frequency_of,
    swath_frequency,
)
from ceosgeo.drivers.dpr.granule.fields import Field
from ceosgeo.drivers.dpr.granule.flags import codes_of, meanings
from ceosgeo.drivers.dpr.granule.swaths import SwathGroup, locate
from ceosgeo.drivers.dpr.names import MAIN, SYNONYMS
from ceosgeo.drivers.dpr.values.derived import Classes, derived_from
from ceosgeo.drivers.dpr.values.pixels import FieldPixels, SwathPixels
from ceosgeo.drivers.dpr.values.reflectivity import Radar, Reflectivity
from ceosgeo.model.layer import Category, Layer
from ceosgeo.model.mappings import Layers
from ceosgeo.model.placement import Placement

#: Fields that lead their swath's layers, and so are the default; and those that close them.
FIRST = ("echoPower", "precipRateNearSurface", "nearSurfPrecipTotRate", "latentHeating")
_LAST = ("Latitude", "Longitude")
#: Metres above the ellipsoid of the bands of `echoPowerByHeight`.
_LEVELS = tuple(range(0, 20_001, 250))
#: Where a file names no dimensions, an axis of one of these lengths is of range bins.
_BIN_COUNTS = (260, 130, 176, 88)
#: Reflectivities from which neither the noise nor the ground's echo has been taken.
_AS_MEASURED = ("reflectivity", "zFactorMeasured")
#: In metres: the thickness of the latent heating products' layers.
_HEATING_LAYER = 250.0
#: Dimensions whose names follow no rule.
_AXIS_NAMES = {"nBnPSD": "bin", "nKuKa": "freq", "nlayer": "height"}
_RAIN = re.compile(
    r"precip(Rate|Water)|zFactor|correctedReflect|\w*[pP]recip(Tot|Liq)?(Rate|Water)"
)
#: Rates and water are 0 in dry pixels, but for these, which are fill there.
_FILL_WHEN_DRY = ("nearSurfacePrecipRate", "precipRateConvUpper", "precipRateNearMelt")
#: In dBZ: about 3 dB under the noise, which clear air seldom passes by chance.
_NOISE = {"Ku": 15.0, "Ka": 19.5, "HS": 14.0, "PR": 18.0}


def layers(groups: list[SwathGroup], radar: Radar, subject: str) -> Layers:
    """Make the layers of all swaths. `subject` names the product in messages."""
    all_layers: list[Layer] = []
    absent: dict[str, str] = {}
    for group in groups:
        swath_layers, swath_absent = _swath_layers(group, radar, subject)
        all_layers += swath_layers
        absent |= swath_absent
    main = []
    for name in MAIN:
        main += [layer.name for layer in all_layers if layer.name.endswith(f"/{name}")]
    return Layers(all_layers, subject, synonyms=SYNONYMS, absent=absent, main=main)


def _swath_layers(
    group: SwathGroup, radar: Radar, subject: str
) -> tuple[list[Layer], dict[str, str]]:
    """Make one swath's layers, and say by name why others that users may ask for are absent."""
    placement = Placement(subject, partial(locate, group))
    leading: list[Layer] = []
    derived: list[Layer] = []
    absent: dict[str, str] = {}
    if not (radar.is_level_1 or any(image.has_frequencies for image in group.images)):
        absent[f"{group.name}/dual_frequency_ratio"] = f"swath {group.name} has one frequency"
    for field in sorted(group.images, key=_listing_rank):
        pixels = FieldPixels(group, field)
        layer = _layer(pixels, radar, placement)
        leading.append(layer)
        derived += [_layer(computed, radar, placement) for computed in derived_from(pixels)]
        # What is computed from level 1B's received power is listed right after it.
        if field.name == "echoPower" and len(field.shape) == 3 and field.dtype == "f4":
            reflectivity = Reflectivity.of(pixels, radar)
            if isinstance(reflectivity, str):
                absent[f"{group.name}/reflectivity"] = f"swath {group.name} lacks {reflectivity}"
            else:
                leading.append(_reflectivity_layer(reflectivity, radar, placement))
            leading += _by_height(layer, radar)
    is_ka = swath_frequency(group, radar) == "Ka"
    return [_with_dry_form(layer, is_ka) for layer in leading + derived], absent


def _with_dry_form(layer: Layer, is_ka: bool) -> Layer:
    """Give a layer its `marking_dry`, if its nodata also stands for "no echo"."""
    if isinstance(layer.pixels, SwathPixels) and has_dry_fill(layer.pixels.field):
        return replace(layer, marking_dry=partial(marked_dry, layer, is_ka))
    return layer


def _listing_rank(field: Field) -> int:
    if field.name in FIRST:
        return 0
    if field.name in _LAST:
        return 2
    return 1


def _reflectivity_layer(pixels: Reflectivity, radar: Radar, placement: Placement) -> Layer:
    tags = {"WAVELENGTH": str(radar.wavelength), "DIELECTRIC_FACTOR": str(radar.dielectric)}
    return replace(_layer(pixels, radar, placement), tags=tags)


def _layer(pixels: SwathPixels, radar: Radar, placement: Placement) -> Layer:
    """Describe a field as a layer. Its axes after the scan's and the ray's become bands."""
    group = pixels.group
    field = pixels.field
    sizes = field.shape[2:]
    limits.BANDS.check(math.prod(sizes), f"{group.file.path}, {field.path}")
    axes = [_axis(name) for name in field.dimensions[2:]] or ["band"] * len(sizes)
    labels = [_numbered(axis, size) for axis, size in zip(axes, sizes, strict=True)]
    if field.has_frequencies:
        labels[-1] = list(FREQUENCIES)

    profile = None
    if sizes and (axes[0] == "bin" or (not field.dimensions and sizes[0] in _BIN_COUNTS)):
        parts = tuple(", ".join(names) for names in product(*labels[1:]) if names)
        bin_scale = bin_scale_of(group, sizes[0], radar.is_level_1)
        is_measured = field.name in (*_AS_MEASURED, "dual_frequency_ratio")
        profile = BinProfile(pixels, bin_scale, parts, sees_ground=is_measured)
    elif axes == ["height"]:
        heights = [(index + 0.5) * _HEATING_LAYER for index in range(sizes[0])]
        labels = [[f"{height:g} m" for height in heights]]
        profile = BinProfile(pixels, FixedLayers(_HEATING_LAYER))

    categories = pixels.categories if isinstance(pixels, Classes) else ()
    aliases = FREQUENCY_ALIASES if field.has_frequencies else {}
    return Layer(
        name=field.path,
        shape=(math.prod(sizes), *group.shape),
        dtype=field.dtype,
        units=field.units,
        bands=tuple(", ".join(names) or field.name for names in product(*labels)),
        nodata=field.nodata,
        tags=_flag_tags(field, categories),
        axes=("_".join(axes) or "band", "scan", "ray"),
        pixels=pixels,
        placement=placement,
        quantity=field.quantity,
        profile=profile,
        no_rain=_no_rain(field, group, radar),
        band_aliases=aliases,
        frequency=frequency_of(field, group, radar),
        categories=categories,
        averaged_over=_averaged_over(field),
    )


def _numbered(axis: str, size: int) -> list[str]:
    """Label the steps along an axis: `bin 1`, `bin 2` and so on."""
    return [f"{axis} {number}" for number in range(1, size + 1)]


def _flag_tags(field: Field, categories: tuple[Category, ...]) -> dict[str, str]:
    """Spell the meanings of a field's codes as text."""
    class_names = {category.value: category.name for category in categories}
    tags = {}
    for key, value in (meanings(field) | codes_of(class_names)).items():
        tags[key] = value if isinstance(value, str) else " ".join(map(str, value))
    return tags


def _axis(dimension: str) -> str:
    """Name a dimension's axis: `bin` for `nbin` and `nbinHS`, `DSD` for `nDSD`."""
    if dimension in _AXIS_NAMES:
        return _AXIS_NAMES[dimension]
    name = dimension.removesuffix("HS").removesuffix("MS")
    is_count = name.startswith(("nbin", "nfreq")) or (name[:1] == "n" and name[1:2].isupper())
    return name[1:] if is_count else name


def _no_rain(field: Field, group: SwathGroup, radar: Radar) -> float | None:
    """Find the value up to which a field means no rain. None if it does not measure rain."""
    if field.name in _AS_MEASURED:
        if group.name == "HS":
            return _NOISE["HS"]
        return _NOISE.get(radar.name, _NOISE["Ku"])
    if _RAIN.match(field.name) and field.dtype.kind == "f":
        return 0.0
    return None


def _averaged_over(field: Field) -> str:
    """Say which pixels an average of this field takes."""
    if field.units == "dBZ":
        return "the pixels with an echo: a conditional mean, in power"
    if _RAIN.match(field.name) and field.name not in _FILL_WHEN_DRY:
        return "all measured pixels, dry ones as 0"
    return "the pixels that have a value: a conditional mean, if dry ones have none"


def _by_height(power: Layer, radar: Radar) -> Iterator[Layer]:
    """Yield the received power at fixed heights, and the height of each of its bins."""
    profile = power.profile
    if not isinstance(profile, BinProfile) or isinstance(profile.bin_scale, str):
        return
    bin_scale = profile.bin_scale
    group = profile.bins.group
    field = profile.bins.field
    yield replace(
        power,
        name=f"{field.path}ByHeight",
        shape=(len(_LEVELS), *group.shape),
        bands=tuple(f"{height} m" for height in _LEVELS),
        axes=("height", "scan", "ray"),
        pixels=AtHeights(group, field, profile.bins, bin_scale, _LEVELS, blends=False),
        profile=replace(profile, levels=_LEVELS),
    )
    neighbour = group.plane("binEllipsoid") or field
    heights = replace(
        field,
        path=f"{neighbour.path.rpartition('/')[0]}/binHeight",
        stored=np.dtype("float32"),
        scale=None,
        packing=None,
        units="m",
    )
    yield _layer(BinHeights(group, heights, bin_scale), radar, power.placement)
