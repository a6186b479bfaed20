"""Multilooking: a radar image as the mean power of whole blocks of its pixels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ceosgeo.errors import OptionError
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model import steps
from ceosgeo.model.layer import Layer
from ceosgeo.model.pixels import CompositePixels, Pixels
from ceosgeo.model.placement import Placement
from ceosgeo.model.quantity import Quantity, cast_to
from ceosgeo.raster.speckle import as_power
from ceosgeo.util.arrays import Array, Indexes

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline

#: Of the image, in all bands together.
_VALUES_IN_A_READ = 2**22
_FLOAT = np.dtype("float32")


def multilooked(layer: Layer, looks: tuple[int, int]) -> Layer:
    """Return the layer with a pixel for each whole block of `looks` rows and columns.

    Blocks start anew in each burst. Raises OptionError if the layer cannot be averaged.
    """
    if not layer.takes_looks:
        raise _unfit_error(layer)
    if looks == (1, 1):
        return layer
    down, across = looks
    bursts = _bursts(layer.geolocation, down)
    width = layer.shape[2] // across
    if not (bursts and width):
        raise _too_small_error(layer, looks)
    shape = (bursts[-1].rows.stop, width)

    placement = Placement(
        layer.placement.subject,
        partial(_locate, layer.placement, looks, shape),
        partial(_same_footprint, layer.placement),
        is_approximate=layer.placement.is_approximate,
    )
    number_of_looks = layer.looks
    if number_of_looks:
        number_of_looks *= down * across
    return replace(
        layer,
        shape=(layer.shape[0], *shape),
        tags={**layer.tags, "LOOKS": f"{down},{across}"},
        pixels=_block_means(layer, looks, bursts),
        without_fill=None,
        placement=placement,
        looks=number_of_looks,
        middle_lines=tuple(burst.lines[down // 2 :: down] for burst in bursts),
    )


def lines_of_product(layer: Layer, rows: Indexes) -> Indexes:
    """Find the product's lines that these rows of a layer lie on, multilooked or not."""
    if not layer.middle_lines:
        return rows
    return np.asarray(np.concatenate(layer.middle_lines)[rows])


def _unfit_error(layer: Layer) -> OptionError:
    if layer.dtype.kind == "c":
        cause = "holds complex samples, which cancel in a mean"
        if layer.name.endswith("slc"):
            cause += ". Choose one such as sigma0"
    elif layer.quantity is Quantity.DISCRETE:
        cause = "holds classes or codes, which have no mean. Leave out looks"
    elif layer.geolocation.kind == "swath":
        cause = "is a swath. Average it on a map, by res (--res) and the resampling average"
    else:
        cause = "is not radar power. Leave out looks"
    return OptionError(
        f"{layer.placement.subject}: looks (--looks) averages the power of a radar image, "
        f"but layer {layer.name} {cause}"
    )


def _too_small_error(layer: Layer, looks: tuple[int, int]) -> OptionError:
    pieces = layer.geolocation.pieces
    longest = max(len(lines) for lines, _ in pieces)
    extent = f"{longest:,} rows of {layer.shape[2]:,} pixels"
    if len(pieces) > 1:
        extent = f"bursts of at most {extent}"
    return OptionError(
        f"{layer.placement.subject}: looks (--looks) of {looks[0]} rows and {looks[1]} columns "
        f"leave no whole block, as layer {layer.name} has {extent}"
    )


@dataclass(frozen=True)
class _Burst:
    """A part of the image without a jump on the ground. Most images are one such part."""

    #: Its rows in the multilooked image.
    rows: range
    #: The image's lines that those are made of.
    lines: range
    #: Places the image's lines, counted from the burst's first.
    geolocation: Geolocation


def _bursts(image: Geolocation, down: int) -> list[_Burst]:
    """List the bursts that hold a whole block of `down` lines, without the lines left over."""
    bursts = []
    top = 0
    for lines, piece in image.pieces:
        height = len(lines) // down
        if height:
            bursts.append(_Burst(range(top, top + height), lines[: height * down], piece))
            top += height
    return bursts


def _locate(placement: Placement, looks: tuple[int, int], shape: tuple[int, int]) -> Geolocation:
    """Put each pixel at the middle of its block."""
    from ceosgeo.geo.grids.curved import coarser
    from ceosgeo.geo.radar.slant_range import Stitched

    image = placement.geolocation
    if not isinstance(image, Stitched):
        return coarser(image, shape, looks)
    pieces = []
    for burst in _bursts(image, looks[0]):
        piece = coarser(burst.geolocation, (len(burst.rows), shape[1]), looks)
        pieces.append((burst.rows, piece))
    return Stitched(shape, pieces)


def _same_footprint(placement: Placement, _: Geolocation) -> "Outline":
    return placement.footprint


def _block_means(layer: Layer, looks: tuple[int, int], bursts: list[_Burst]) -> Pixels:
    means_of = partial(_BlockMeans, looks=looks, bursts=tuple(bursts))
    if layer.terrain and not layer.speckled:
        # Its values come from the DEM. It reads pixels only to know where the image is not 0.
        return means_of((_Imaged((layer.pixels,)),), from_power=(), dtype=_FLOAT)
    return means_of((as_power(layer),), from_power=layer.quantity.from_linear, dtype=layer.dtype)


@dataclass(frozen=True, eq=False)
class _Imaged(CompositePixels):
    """Gives 1 where its one part has a stored sample, and 0 in the fill."""

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        return np.asarray(self.parts[0].read(bands, rows, cols) != 0, _FLOAT)


@dataclass(frozen=True, eq=False)
class _BlockMeans(CompositePixels):
    """Averages its one part, which gives power. NaN has no weight, and an empty block is nodata."""

    #: The rows and columns of a block.
    looks: tuple[int, int]
    bursts: tuple[_Burst, ...]
    #: These steps and this type turn mean power into the layer's values.
    from_power: steps.Steps
    dtype: np.dtype[Any]

    def followed_by(self, more: steps.Steps) -> Pixels:
        return replace(self, from_power=steps.joined(self.from_power, more), dtype=_FLOAT)

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        down, across = self.looks
        image_cols = range(cols.start * across, cols.stop * across)
        lines_at_once = max(1, _VALUES_IN_A_READ // (len(bands) * len(image_cols)))
        strip_height = max(1, lines_at_once // down)
        out = np.empty((len(bands), len(rows), len(cols)), self.dtype)
        for strip, lines in self._strips(rows, strip_height):
            power = self._means(bands, lines, image_cols, lines_at_once)
            values = cast_to(steps.apply(self.from_power, power), self.dtype, 0)
            out[:, strip.start - rows.start : strip.stop - rows.start] = values
        return out

    def _strips(self, rows: range, height: int) -> Iterator[tuple[range, range]]:
        """Cut the rows into strips that each lie in one burst. Yield each with its lines."""
        down = self.looks[0]
        for burst in self.bursts:
            overlap = range(max(burst.rows.start, rows.start), min(burst.rows.stop, rows.stop))
            for top in range(0, len(overlap), height):
                strip = overlap[top : top + height]
                first = (strip.start - burst.rows.start) * down
                yield strip, burst.lines[first : first + len(strip) * down]

    def _means(self, bands: Sequence[int], lines: range, cols: range, lines_at_once: int) -> Array:
        """Average a strip. Only one that is a single block high may need several reads.

        Lines and columns are added one by one, so that every window rounds alike.
        """
        down, across = self.looks
        height = len(lines) // down
        sums = np.zeros((len(bands), height, len(cols)), _FLOAT)
        gaps = np.zeros(sums.shape, _FLOAT)
        for top in range(0, len(lines), lines_at_once):
            power = self.parts[0].read(bands, lines[top : top + lines_at_once], cols)
            blocks = power.reshape(len(bands), height, -1, len(cols))
            is_missing = np.isnan(blocks)
            if is_missing.any():
                blocks = np.where(is_missing, np.float32(0), blocks)
                gaps += is_missing.sum(axis=2, dtype=_FLOAT)
            for line in range(blocks.shape[2]):
                sums += blocks[:, :, line]
        counts = down * across - _sums_along_rows(gaps, across)
        with np.errstate(invalid="ignore"):
            return np.asarray(_sums_along_rows(sums, across) / counts)


def _sums_along_rows(values: Array, width: int) -> Array:
    """Add up each run of `width` columns."""
    sums = values[..., ::width].copy()
    for offset in range(1, width):
        sums += values[..., offset::width]
    return sums
