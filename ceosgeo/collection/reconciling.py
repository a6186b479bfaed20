"""Joining only like to like, and counting each observation once."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ceosgeo.collection.observations import Observation, layer_for
from ceosgeo.errors import CeosgeoError, OptionError
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import NO_TIME
from ceosgeo.sources import File

#: By band: a digest of one of its lines, and of where that lies.
_Probes = dict[str, bytes]


@dataclass(frozen=True, eq=False)
class Series:
    """Observations that may be joined, oldest first, and a layer that has the bands of them all."""

    layer: Layer
    observations: list[Observation]

    def bands_of(self, observation: Observation) -> list[int]:
        """Find where each of an observation's bands goes. A layer without bands has just one."""
        if len(self.layer.bands) == 1:
            return [0]
        return [self.layer.bands.index(name) for name in observation.layer.bands]

    @property
    def files(self) -> list[File]:
        files: list[File] = []
        for observation in self.observations:
            files += observation.source.files
        return files


def reconcile(observations: list[Observation]) -> Series:
    """Raises OptionError if the observations are of unlike things."""
    _refuse_unlike(observations)
    observations = _without_copies(observations)
    return Series(_joined([observation.layer for observation in observations]), observations)


def _refuse_unlike(observations: list[Observation]) -> None:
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


def _without_copies(observations: list[Observation]) -> list[Observation]:
    """Sort by time. Of copies, keep the one with most bands, and then the quickest to read."""
    namesakes = Counter(map(_title, observations))
    kept = []
    kept_probes: dict[object, list[_Probes]] = defaultdict(list)
    for observation in sorted(observations, key=_rank):
        title = _title(observation)
        if namesakes[title] > 1:
            probes = _probes(observation)
            if probes and any(probes.items() <= known.items() for known in kept_probes[title]):
                continue
            kept_probes[title].append(probes)
        kept.append(observation)
    return kept


def _title(observation: Observation) -> object:
    return observation.id, observation.start, observation.layer.shape[1:]


def _rank(observation: Observation) -> tuple[object, ...]:
    source = observation.source
    is_packed = any(file.is_compressed or not file.disk_path for file in source.files)
    band_count = len(observation.layer.bands)
    return observation.start or NO_TIME, observation.id, -band_count, is_packed, source.path


def _probes(observation: Observation) -> _Probes:
    """Sum up a line of each band with its place: one id may be given to two deliveries."""
    try:
        layer = layer_for(observation.source.describe(), observation.request)
        rows, piece = layer.geolocation.pieces[0]
        row = rows.stop // 2
        place = np.round(layer.geolocation.lonlat(row, 0), 5).tobytes()
        bands = [int(number) - 1 for number in observation.request.bands or ()]
        lines = layer.pixels.read(bands, range(row, row + 1), range(piece.shape[1]))
    except (CeosgeoError, OSError):
        return {}  # The work will meet this again, and report it.
    return {
        name: hashlib.sha256(place + line.tobytes()).digest()
        for name, line in zip(observation.layer.bands, lines, strict=True)
    }


def _joined(layers: Sequence[Layer]) -> Layer:
    """Describe a layer with the bands of all, in the order of the fullest."""
    fullest = max(layers, key=lambda layer: len(layer.bands))
    bands = dict.fromkeys(fullest.bands)
    for layer in layers:
        bands |= dict.fromkeys(layer.bands)
    names = tuple(bands)
    if all(map(is_one_field, layers)):
        names = names[:1]  # Versions may name one field differently.

    dtype = np.result_type(*map(_portable_dtype, layers))
    nodata = fullest.nodata
    if dtype.kind == "f":
        nodata = np.nan
    tags = dict(fullest.tags)
    for layer in layers:
        tags = {key: text for key, text in tags.items() if layer.tags.get(key) == text}
    return replace(fullest, bands=names, dtype=dtype, nodata=nodata, tags=tags)


def is_one_field(layer: Layer) -> bool:
    """Test whether a layer has no bands to speak of: its only one is named after it."""
    return layer.bands == (layer.name.rpartition("/")[2],)


def _portable_dtype(layer: Layer) -> np.dtype[np.generic]:
    if layer.dtype == np.int8:
        return np.dtype(np.int16)  # GDAL before 3.7 would read int8 as unsigned.
    return layer.dtype


def discrete_values(layer: Layer) -> str:
    """Say what a layer holds whose values are never blended."""
    if layer.dtype.kind == "c":
        return "complex samples"
    return "classes, flags or codes"
