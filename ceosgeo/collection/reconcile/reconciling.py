"""Joining only like to like: the same unit, calibration, frequency and basis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ceosgeo.collection.observations import Observation, is_one_field
from ceosgeo.collection.reconcile.repeats import Repeat, each_once
from ceosgeo.errors import OptionError, ProductWarning
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import NO_TIME
from ceosgeo.reporter import Reporter
from ceosgeo.sources import File
from ceosgeo.util.text import some_of


@dataclass(frozen=True, eq=False)
class Series:
    """Observations that may be joined, oldest first, and a layer that has the bands of them all."""

    layer: Layer
    observations: list[Observation]

    def bands_of(self, observation: Observation) -> list[int]:
        """Find where each of an observation's bands goes."""
        return [self.layer.bands.index(name) for name in observation.layer.bands]

    @property
    def files(self) -> list[File]:
        files: list[File] = []
        for observation in self.observations:
            files += observation.source.files
        return files


def reconcile(
    observations: list[Observation], reporter: Reporter, *, merges_values: bool
) -> Series:
    """Give like bands one name and unlike ones their own, and keep each observation once.

    Raises OptionError for layers of unlike units; and, with `merges_values`, of unlike calibration
    or basis. Without it, that is a warning.
    """
    _refuse_unlike_units(observations)
    observations, repeats = each_once(_with_shared_band_names(observations))
    if repeats:
        reporter.warn_once(_repeats_warning(repeats))
    observations.sort(key=_oldest_first)
    conflict = _conflict_of_conventions(observations)
    if conflict and merges_values:
        raise OptionError(conflict)
    if conflict:
        reporter.warn_once(ProductWarning(conflict))
    return Series(_joined([observation.layer for observation in observations]), observations)


def discrete_values(layer: Layer) -> str:
    """Say what a layer holds whose values are never blended."""
    if layer.dtype.kind == "c":
        return "complex samples"
    return "classes, flags or codes"


def _oldest_first(observation: Observation) -> tuple[object, ...]:
    return observation.start or NO_TIME, observation.id, observation.source.path


def _refuse_unlike_units(observations: list[Observation]) -> None:
    first = observations[0]
    for other in observations[1:]:
        if _kind(other.layer) != _kind(first.layer):
            raise OptionError(
                f"layers of different kinds or units cannot be joined: {_holding(first)}, but "
                f"{_holding(other)}. "
                "Name one that all have with layer (--layer), or choose other products"
            )


def _kind(layer: Layer) -> tuple[object, ...]:
    units = layer.units.removesuffix("r")  # Versions spell it mm/h and mm/hr.
    return units, layer.quantity, layer.dtype.kind == "c"


def _holding(observation: Observation) -> str:
    layer = observation.layer
    return f"{observation.id} has {layer.name} in {layer.units or 'no unit'}"


def _conflict_of_conventions(observations: list[Observation]) -> str | None:
    """Say how two layers differ in their calibration or basis, if any do."""
    first = observations[0]
    for other in observations[1:]:
        conventions = first.layer.convention, other.layer.convention
        descriptions = [convention and convention.description for convention in conventions]
        stated = conventions[0] or conventions[1]
        if stated and descriptions[0] != descriptions[1]:
            return (
                f"the values of {first.layer.name} are not comparable: {first.id} has "
                f"{descriptions[0] or 'other ones'}, but {other.id} has "
                f"{descriptions[1] or 'other ones'}. {stated.remedy}"
            )
    return None


def _with_shared_band_names(observations: list[Observation]) -> list[Observation]:
    """Name bands so that one name means one quantity in all the observations."""
    layers = [observation.layer for observation in observations]
    if len({layer.frequency for layer in layers}) > 1:
        return [
            observation.with_band_names(_names_with_frequency(observation.layer))
            for observation in observations
        ]
    if all(map(is_one_field, layers)):  # Versions may name one field differently.
        name = min(observations, key=_oldest_first).layer.bands
        return [observation.with_band_names(name) for observation in observations]
    return observations


def _names_with_frequency(layer: Layer) -> tuple[str, ...]:
    """Name bands as a layer of both frequencies does."""
    if not layer.frequency:
        return layer.bands
    if is_one_field(layer):
        return (layer.frequency,)
    return tuple(f"{name}, {layer.frequency}" for name in layer.bands)


def _repeats_warning(repeats: list[Repeat]) -> ProductWarning:
    pairs = []
    for dropped, kept in repeats:
        if dropped.id == kept.id:
            pairs.append(f"{dropped.source.path} gives way to {kept.source.path}")
        else:
            pairs.append(f"{dropped.id} gives way to {kept.id}")
    return ProductWarning(
        "an observation that is there twice counts once, from the newest version and then from "
        f"the largest subset. Where they overlap, {some_of(pairs, '; ')}"
    )


def _joined(layers: Sequence[Layer]) -> Layer:
    """Describe a layer with the bands of all, in the order of the fullest."""
    fullest = max(layers, key=lambda layer: len(layer.bands))
    bands = dict.fromkeys(fullest.bands)
    for layer in layers:
        bands |= dict.fromkeys(layer.bands)

    dtype = np.result_type(*map(_portable_dtype, layers))
    nodata = fullest.nodata
    if dtype.kind == "f":
        nodata = np.nan
    tags = dict(fullest.tags)
    for layer in layers:
        tags = {key: text for key, text in tags.items() if layer.tags.get(key) == text}
    return replace(fullest, bands=tuple(bands), dtype=dtype, nodata=nodata, tags=tags)


def _portable_dtype(layer: Layer) -> np.dtype[np.generic]:
    if layer.dtype == np.int8:
        return np.dtype(np.int16)  # GDAL before 3.7 would read int8 as unsigned.
    return layer.dtype
