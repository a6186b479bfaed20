"""A layer of radar power, filtered on its own grid. Any window gives the pixels of the whole."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from ceosgeo.errors import OptionError, ProductWarning, warn
from ceosgeo.model import steps
from ceosgeo.model.layer import Layer
from ceosgeo.model.pixels import CompositePixels, Pixels
from ceosgeo.model.quantity import cast_to
from ceosgeo.util.arrays import Array
from ceosgeo.util.threads import run_all

_DEFAULT_SIZE = 7
#: How much one thread filters at a time, and how much of all bands is in memory at once.
_PIXELS_IN_A_JOB = 2**17
_VALUES_IN_A_READ = 2**23
#: The image's own number of looks is measured in squares of this side.
_PATCH_SIDE = 12
#: So many rows of those squares are read.
_PATCH_ROWS = 4
_MOST_LOOKS = 100


def filtered(layer: Layer, method: str, size: int | None) -> Layer:
    """Return the layer with its speckle filtered. Raises OptionError if it has none."""
    if layer.looks is None:
        raise _not_power_error(layer)
    size = size or _DEFAULT_SIZE
    power = as_power(layer)
    tags = {"SPECKLE_FILTER": method, "SPECKLE_SIZE": str(size)}
    if method == "boxcar":
        looks = layer.looks or 1.0  # A plain mean makes no use of it.
    else:
        looks = layer.looks or _measure_looks(layer, power)
        tags["SPECKLE_LOOKS"] = f"{looks:g}"
    pixels = _FilteredPixels(
        parts=(power,),
        method=method,
        size=size,
        looks=looks,
        span=layer.span,
        bursts=_bursts(layer),
        width=layer.shape[2],
        from_power=layer.quantity.from_linear,
        dtype=layer.dtype,
    )
    return replace(layer, pixels=pixels, tags={**layer.tags, **tags})


def _not_power_error(layer: Layer) -> OptionError:
    if layer.dtype.kind == "c":
        cause = "holds complex samples. Choose one such as sigma0"
    else:
        cause = "is not radar power. Leave out speckle"
    return OptionError(
        f"{layer.placement.subject}: speckle (--speckle) filters the power of a radar image, "
        f"but layer {layer.name} {cause}"
    )


def as_power(layer: Layer) -> Pixels:
    """Return the layer's pixels as power, whether it shows amplitude, decibels or power."""
    if not layer.quantity.to_linear:
        return layer.pixels
    power = layer.pixels.followed_by(layer.quantity.to_linear)
    assert power is not None
    return power


def _bursts(layer: Layer) -> tuple[range, ...]:
    """Cut the rows wherever the image jumps on the ground. Most images are one piece."""
    edges = {0, layer.shape[1]}
    for rows, _ in layer.geolocation.pieces:
        edges.update((rows.start, rows.stop))
    return tuple(range(top, bottom) for top, bottom in pairwise(sorted(edges)))


def _measure_looks(layer: Layer, power: Pixels) -> float:
    """Take the median of mean squared over variance, in small squares across the middle."""
    _, height, width = layer.shape
    strip_height = _PATCH_ROWS * _PATCH_SIDE
    top = max(height // 2 - strip_height // 2, 0)
    rows = range(top, min(top + strip_height, height))
    strip = power.read([0], rows, range(width))[0].astype(np.float64)

    down = len(rows) // _PATCH_SIDE
    across = width // _PATCH_SIDE
    strip = strip[: down * _PATCH_SIDE, : across * _PATCH_SIDE]
    patches = strip.reshape(down, _PATCH_SIDE, across, _PATCH_SIDE)
    with np.errstate(all="ignore"):
        ratios = patches.mean(axis=(1, 3)) ** 2 / patches.var(axis=(1, 3), ddof=1)
    ratios = ratios[np.isfinite(ratios)]

    looks = 1.0
    if len(ratios):
        looks = float(np.clip(np.median(ratios), 1, _MOST_LOOKS).round(1))
    cause = f"the product states no number of looks, so {looks:g} is estimated from its pixels"
    warn(ProductWarning(f"{layer.placement.subject}: {cause}"))
    return looks


@dataclass(frozen=True, eq=False)
class _FilteredPixels(CompositePixels):
    """Filters its one part, which gives power with NaN for nodata."""

    method: str
    #: The side of the window, in pixels.
    size: int
    looks: float
    #: The bands on a polarimetric matrix's diagonal. Their sum sets the weights of every band.
    span: tuple[int, ...]
    #: Bursts lie apart on the ground, so no window reaches from one into the next.
    bursts: tuple[range, ...]
    width: int
    #: These steps and this type turn filtered power into the layer's values.
    from_power: steps.Steps
    dtype: np.dtype[np.generic]

    def followed_by(self, more: steps.Steps) -> Pixels:
        from_power = steps.joined(self.from_power, more)
        return replace(self, from_power=from_power, dtype=np.dtype("float32"))

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        out = np.empty((len(bands), len(rows), len(cols)), self.dtype)
        needed_bands = list(bands) + [band for band in self.span if band not in bands]
        span_indices = [needed_bands.index(band) for band in self.span]
        job_height = max(2 * self.size, _PIXELS_IN_A_JOB // len(cols))
        strip_height = max(job_height, _VALUES_IN_A_READ // (len(needed_bands) * len(cols)))
        for burst, strip in self._strips(rows, strip_height):
            padded = self._read_padded(needed_bands, burst, strip, cols)
            strip_out = out[:, strip.start - rows.start : strip.stop - rows.start]
            run_all(self._jobs(strip_out, padded, span_indices, job_height))
        return out

    def _jobs(
        self, out: Array, padded: Array, span_indices: list[int], height: int
    ) -> list[Callable[[], None]]:
        """Share out the filtering of a strip, `height` rows to a job."""
        margin = self.size // 2
        jobs: list[Callable[[], None]] = []
        for top in range(0, out.shape[1], height):
            job_out = out[:, top : top + height]
            job_padded = padded[:, top : top + height + 2 * margin]
            jobs.append(partial(self._filter_into, job_out, job_padded, span_indices))
        return jobs

    def _strips(self, rows: range, height: int) -> Iterator[tuple[range, range]]:
        """Cut the rows into strips that each lie in one burst. Yield the burst and the strip."""
        for burst in self.bursts:
            overlap = range(max(burst.start, rows.start), min(burst.stop, rows.stop))
            for top in range(0, len(overlap), height):
                yield burst, overlap[top : top + height]

    def _read_padded(self, bands: list[int], burst: range, rows: range, cols: range) -> Array:
        """Read half a window more on every side, with NaN beyond the burst and the image."""
        margin = self.size // 2
        read_rows, row_padding = _widen(rows, margin, within=burst)
        read_cols, col_padding = _widen(cols, margin, within=range(self.width))
        power = self.parts[0].read(bands, read_rows, read_cols)
        return np.pad(power, [(0, 0), row_padding, col_padding], constant_values=np.nan)

    def _filter_into(self, out: Array, padded: Array, span_indices: list[int]) -> None:
        """Fill `out` from the first bands of `padded`. Any others are there only for the span."""
        from ceosgeo.raster import speckle_filters as filters

        span_weights = None
        if span_indices:
            total_power = reduce(np.add, (padded[index] for index in span_indices))
            span_weights = filters.weights_of(total_power, self.method, self.size, self.looks)
            del total_power
        for band_out, band in zip(out, padded, strict=False):
            if span_weights is None:
                power = filters.weights_of(band, self.method, self.size, self.looks).result
            else:
                power = filters.apply_weights(band, span_weights)
            band_out[...] = cast_to(steps.apply(self.from_power, power), self.dtype, 0)


def _widen(wanted: range, margin: int, within: range) -> tuple[range, tuple[int, int]]:
    """Add a margin to a range. Return the part inside `within`, and how much each end lacks."""
    start = wanted.start - margin
    stop = wanted.stop + margin
    inside = range(max(start, within.start), min(stop, within.stop))
    return inside, (inside.start - start, stop - inside.stop)
