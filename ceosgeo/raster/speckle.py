"""A layer of radar power, filtered on its own grid. Any window gives the pixels of the whole."""

from collections.abc import Iterator, Sequence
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
_PIXELS_IN_A_JOB, _VALUES_IN_A_READ = 2**17, 2**23
#: The image's own number of looks is measured in squares of this side.
_PATCH = 12


def filtered(layer: Layer, method: str, size: int | None) -> Layer:
    """Return the layer with its speckle filtered. Raises OptionError if it has none."""
    if layer.looks is None:
        advice = "Choose one such as sigma0" if layer.dtype.kind == "c" else "Leave out speckle"
        holds = "holds complex samples" if layer.dtype.kind == "c" else "is not radar power"
        raise OptionError(
            f"{layer.placement.subject}: speckle (--speckle) filters the power of a radar image, "
            f"but layer {layer.name} {holds}. {advice}"
        )
    quantity, size = layer.quantity, size or _DEFAULT_SIZE
    power = layer.pixels.followed_by(quantity.to_linear) if quantity.to_linear else layer.pixels
    assert power is not None
    tags = {"SPECKLE_FILTER": method, "SPECKLE_SIZE": str(size)}
    looks = layer.looks or (1.0 if method == "boxcar" else _measured_looks(layer, power))
    tags |= {} if method == "boxcar" else {"SPECKLE_LOOKS": f"{looks:g}"}
    # Bursts lie apart on the ground, so no window reaches from one into the next.
    ends = {end for run, _ in layer.geolocation.pieces for end in (run.start, run.stop)}
    runs = tuple(map(range, *zip(*pairwise(sorted({0, *ends, layer.shape[1]})), strict=True)))
    pixels = _Filtered(
        (power,),
        method,
        size,
        looks,
        layer.span,
        runs,
        layer.shape[2],
        quantity.from_linear,
        layer.dtype,
    )
    return replace(layer, pixels=pixels, tags={**layer.tags, **tags})


def _measured_looks(layer: Layer, power: Pixels) -> float:
    """Take the median of mean squared over variance, in small squares across the middle."""
    _, height, width = layer.shape
    rows = range(height)[max(height // 2 - 2 * _PATCH, 0) :][: 4 * _PATCH]
    values = power.read([0], rows, range(width))[0].astype(np.float64)
    down, across = len(rows) // _PATCH, width // _PATCH
    patches = values[: down * _PATCH, : across * _PATCH].reshape(down, _PATCH, across, _PATCH)
    with np.errstate(all="ignore"):
        ratios = patches.mean(axis=(1, 3)) ** 2 / patches.var(axis=(1, 3), ddof=1)
    ratios = ratios[np.isfinite(ratios)]
    looks = float(np.clip(np.median(ratios), 1, 100).round(1)) if len(ratios) else 1.0
    cause = f"the product states no number of looks, so {looks:g} is estimated from its pixels"
    warn(ProductWarning(f"{layer.placement.subject}: {cause}"))
    return looks


@dataclass(frozen=True, eq=False)
class _Filtered(CompositePixels):
    """The one part gives power, with NaN for nodata. `then` and `dtype` make the layer's values."""

    method: str
    size: int
    looks: float
    #: If there are any, their sum sets the weights of every band.
    span: tuple[int, ...]
    runs: tuple[range, ...]
    width: int
    then: steps.Steps
    dtype: np.dtype[np.generic]

    def followed_by(self, more: steps.Steps) -> Pixels:
        return replace(self, then=steps.joined(self.then, more), dtype=np.dtype("float32"))

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        out = np.empty((len(bands), len(rows), len(cols)), self.dtype)
        needed, half = [*bands, *(band for band in self.span if band not in bands)], self.size // 2
        step = max(2 * self.size, _PIXELS_IN_A_JOB // len(cols))
        for run, some in self._strips(
            rows, max(step, _VALUES_IN_A_READ // (len(needed) * len(cols)))
        ):
            padded = self._padded(needed, run, some, cols)
            into = out[:, some.start - rows.start : some.stop - rows.start]
            span = [needed.index(band) for band in self.span]
            run_all(
                [
                    partial(
                        self._fill,
                        into[:, at : at + step],
                        padded[:, at : at + step + 2 * half],
                        span,
                    )
                    for at in range(0, len(some), step)
                ]
            )
        return out

    def _strips(self, rows: range, tall: int) -> Iterator[tuple[range, range]]:
        for run in self.runs:
            shared = range(max(run.start, rows.start), min(run.stop, rows.stop))
            yield from ((run, shared[at : at + tall]) for at in range(0, len(shared), tall))

    def _padded(self, bands: list[int], run: range, rows: range, cols: range) -> Array:
        """Read half a window more on every side, with NaN beyond the image."""
        half = self.size // 2
        down, across = (
            range(max(wanted.start - half, within.start), min(wanted.stop + half, within.stop))
            for wanted, within in ((rows, run), (cols, range(self.width)))
        )
        rims = [
            (half - wanted.start + got.start, half + wanted.stop - got.stop)
            for wanted, got in ((rows, down), (cols, across))
        ]
        return np.pad(
            self.parts[0].read(bands, down, across), [(0, 0), *rims], constant_values=np.nan
        )

    def _fill(self, out: Array, padded: Array, span: list[int]) -> None:
        from ceosgeo.raster import speckle_filters as filters

        settings = self.method, self.size, self.looks
        shared = (
            filters.weights_of(reduce(np.add, (padded[at] for at in span)), *settings)
            if span
            else None
        )
        for into, band in zip(out, padded, strict=False):
            power = (
                filters.applied(band, shared)
                if shared
                else filters.weights_of(band, *settings).result
            )
            into[...] = cast_to(steps.apply(self.then, power), self.dtype, 0)
