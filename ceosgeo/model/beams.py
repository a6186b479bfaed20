"""Joining the beams of a ScanSAR product into one layer, for a map of them all."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

from ceosgeo.geo.geolocation import Geolocation, Unplaced
from ceosgeo.geo.radar.slant_range import Stitched
from ceosgeo.model.layer import Layer
from ceosgeo.model.pixels import Pixels
from ceosgeo.model.placement import Placement
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array


def joined_beams(beams: Sequence[Layer]) -> Layer:
    """Stack layers with the same bands one below the other. Each burst stays a piece of its own."""
    first = beams[0]
    *tops, height = accumulate((each.shape[1] for each in beams), initial=0)
    shape = height, max(each.shape[2] for each in beams)
    return replace(
        first,
        name=first.name.partition("/")[2],
        shape=(first.shape[0], *shape),
        tags={**first.tags, "BEAMS": ",".join(each.name.partition("/")[0] for each in beams)},
        pixels=_Stacked(tuple(each.pixels for each in beams), tuple(tops)),
        placement=Placement(first.placement.subject, partial(_locate, beams, tops, shape)),
    )


def _locate(beams: Sequence[Layer], tops: Sequence[int], shape: tuple[int, int]) -> Geolocation:
    runs = [
        (range(top + rows.start, top + rows.stop), piece)
        for beam, top in zip(beams, tops, strict=True)
        for rows, piece in beam.geolocation.pieces
        if piece.kind != "none"
    ]
    return Stitched(shape, runs) if runs else Unplaced(shape)


@dataclass(frozen=True)
class _Stacked(Pixels):
    """A window must lie within one beam, as those of a piece do."""

    beams: tuple[Pixels, ...]
    tops: tuple[int, ...]

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        index = sum(top <= rows.start for top in self.tops) - 1
        top = self.tops[index]
        return self.beams[index].read(bands, range(rows.start - top, rows.stop - top), cols)

    @contextmanager
    def held_open(self, *, revisited: bool = False) -> Iterator[Pixels]:
        with ExitStack() as stack:
            opened = (
                stack.enter_context(each.held_open(revisited=revisited)) for each in self.beams
            )
            yield replace(self, beams=tuple(opened))

    def forgiving(self) -> Pixels:
        return replace(self, beams=tuple(each.forgiving() for each in self.beams))

    def check_size(self, bands: Sequence[int]) -> None:
        for each in self.beams:
            each.check_size(bands)

    def check_lines(self, bands: Sequence[int], *, every: bool = False) -> None:
        for each in self.beams:
            each.check_lines(bands, every=every)

    def files(self, bands: Sequence[int]) -> list[File]:
        return [file for each in self.beams for file in each.files(bands)]
