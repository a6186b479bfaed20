"""Joining the beams of a ScanSAR product into one layer, for a map of them all."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

from ceosgeo.geo.geolocation import Geolocation, Unplaced
from ceosgeo.geo.radar.slant_range import Stitched
from ceosgeo.model.layer import Layer
from ceosgeo.model.pixels import CompositePixels, Pixels
from ceosgeo.model.placement import Placement
from ceosgeo.util.arrays import Array


def joined_beams(beams: Sequence[Layer]) -> Layer:
    """Stack layers with the same bands one below the other. Each burst stays a piece of its own."""
    first = beams[0]
    *tops, height = accumulate((beam.shape[1] for beam in beams), initial=0)
    width = max(beam.shape[2] for beam in beams)
    shape = (height, width)
    # A beam's layer is named "<beam>/<layer>".
    beam_names = [beam.name.partition("/")[0] for beam in beams]
    return replace(
        first,
        name=first.name.partition("/")[2],
        shape=(first.shape[0], *shape),
        tags={**first.tags, "BEAMS": ",".join(beam_names)},
        pixels=_Stacked(tuple(beam.pixels for beam in beams), tuple(tops)),
        placement=Placement(first.placement.subject, partial(_locate, beams, tops, shape)),
    )


def _locate(beams: Sequence[Layer], tops: Sequence[int], shape: tuple[int, int]) -> Geolocation:
    """Gather the beams' placed pieces, each moved down to its rows in the joined layer."""
    pieces = []
    for beam, top in zip(beams, tops, strict=True):
        for rows, piece in beam.geolocation.pieces:
            if piece.kind != "none":
                pieces.append((range(top + rows.start, top + rows.stop), piece))
    if not pieces:
        return Unplaced(shape)
    return Stitched(shape, pieces)


@dataclass(frozen=True, eq=False)
class _Stacked(CompositePixels):
    """Beams one below the other. A window must lie within one beam, as those of a piece do."""

    #: The first row of each beam.
    tops: tuple[int, ...]

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        index = bisect_right(self.tops, rows.start) - 1
        top = self.tops[index]
        beam: Pixels = self.parts[index]
        return beam.read(bands, range(rows.start - top, rows.stop - top), cols)
