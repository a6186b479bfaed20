"""Level 1.0: raw echoes."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.ceos.lines import KnownLines
from ceosgeo.drivers.palsar.files.image import Image
from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.layers.line_tables import as_table
from ceosgeo.drivers.palsar.position.echoes import (
    APPROXIMATE,
    illuminated,
    locate_echoes,
    runs_of,
    setting_changes,
)
from ceosgeo.drivers.palsar.records import line_headers, telemetry
from ceosgeo.drivers.palsar.records.descriptors import ImageDescriptor
from ceosgeo.errors import GeolocationWarning, warn
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.deferred import Deferring, later
from ceosgeo.model.derived import EchoPixels, Run
from ceosgeo.model.layer import Layer
from ceosgeo.model.placement import Placement
from ceosgeo.model.quantity import Quantity
from ceosgeo.model.raw import RawBand, RawPixels
from ceosgeo.util.arrays import Array, Mask

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline

_PREFIX = 412
#: The byte of the telemetry whose top bit is `is_valid`.
_VALIDITY = {"validity": (telemetry.FIRST_BYTE + telemetry.FIELDS["is_valid"][0] // 8, "u1")}
_FIELDS = {**line_headers.SIGNAL, **_VALIDITY}
#: The median sample is taken from about 5 of the first 32 lines.
_LINES_SAMPLED = 5
_LINES_SEARCHED = 32
_LARGEST_5_BIT_CODE = 31
#: The footprint starts from so many lines, but no further apart than a third of a ScanSAR cycle.
_LINES_OUTLINED = 65
_MOST_APART = 512


class _Echoes:
    """One image's line headers, all read once, and the widths and flags that they state."""

    def __init__(self, image: Image) -> None:
        self.image = image
        self.prefix = image.descriptor.prefix_length or _PREFIX
        #: How many samples fit in a line, at a byte each for I and Q.
        self.capacity = (image.lines.length - self.prefix) // 2
        if self.prefix < _PREFIX or self.capacity < 1:
            raise image.file.damaged(
                f"its descriptor contradicts itself: a prefix of {self.prefix:,} bytes and samples "
                f"do not make a line of {image.lines.length:,}"
            )

    @cached_property
    def headers(self) -> Array:
        return self.image.lines.headers(_FIELDS)

    @cached_property
    def is_missing(self) -> Mask:
        return self._are_missing(self.headers)

    @cached_property
    def is_invalid(self) -> Mask:
        """The pulses after a switch. Where no line is flagged valid, the flag is not in use."""
        is_valid = self.headers["validity"] >= 0x80
        return np.asarray(
            ~is_valid & is_valid.any() & ~self.is_missing & (self.headers["samples"] > 0)
        )

    @cached_property
    def widths(self) -> Array:
        return self.widths_of(self.headers)

    def widths_of(self, headers: Array) -> Array:
        """Return the samples in each line; 0 for a missing one."""
        return np.where(self._are_missing(headers), 0, headers["samples"])

    def _are_missing(self, headers: Array) -> Mask:
        return np.asarray((headers["is_missing"] == 1) | (headers["samples"] > self.capacity))

    def runs(self) -> list[Run]:
        """List the runs of valid lines that have one width, each with that width."""
        return self._runs

    @cached_property
    def _runs(self) -> list[Run]:
        widths = np.where(self.is_invalid, 0, self.widths)
        return [(rows, int(widths[rows.start])) for rows in runs_of(widths) if widths[rows.start]]


class _Signal:
    """The parts of a level 1.0 product that need its line headers, read on first use."""

    def __init__(self, scene: Scene, is_sampled: bool) -> None:
        self.scene = scene
        #: Whether only the headers of `sampled` are read, which is enough for a report.
        self.is_sampled = is_sampled
        self.echoes = [_Echoes(image) for image in scene.images]
        #: The image with the most lines present, which places them all.
        self.fullest = max(self.echoes, key=lambda echoes: echoes.image.lines.present)
        self.height = max(image.lines.count for image in scene.images)
        for echoes in self.echoes:
            # Of a polarimetric scene, one pair of images may have the last pulse and the other not.
            count = echoes.image.lines.count
            if count < self.height - 1:
                raise echoes.image.file.damaged(
                    f"it has {count:,} lines, but another image has {self.height:,}"
                )

    @cached_property
    def width(self) -> int:
        """The samples in the longest line; failing that, what the descriptor states."""
        capacity = self.fullest.capacity
        stated = min(max(self.fullest.image.descriptor.pixels or 0, 0), capacity)
        if self.is_sampled:
            widest = int(self.fullest.widths_of(self.sampled.headers).max(initial=0))
        else:
            widest = max(int(echoes.widths.max(initial=0)) for echoes in self.echoes)
        width = widest or stated or capacity
        for echoes in self.echoes:
            if echoes.capacity < width:
                raise echoes.image.file.damaged(
                    f"its lines have room for {echoes.capacity:,} samples, "
                    f"but another image has {width:,}"
                )
        return width

    def shape(self) -> tuple[int, int, int]:
        return len(self.echoes), self.height, self.width

    def pixels(self, bias: tuple[float, float]) -> EchoPixels:
        pairs = RawPixels(tuple(_iq_pairs(echoes, self.width) for echoes in self.echoes))
        return EchoPixels((pairs,), bias, tuple(echoes.runs for echoes in self.echoes), self.height)

    def _usable(self, rows: Array, headers: Array) -> Mask:
        """Mark the lines that hold echoes from the ground."""
        return np.asarray(self.fullest.widths_of(headers) > 0) & ~_is_calibration(self.scene, rows)

    def locate(self) -> Geolocation:
        if self.is_sampled:
            headers = self.sampled.headers
            rows = self.sampled.rows
        else:
            headers = self.fullest.headers
            rows = np.arange(len(headers))
        usable = self._usable(rows, headers)
        return locate_echoes(self.scene, rows, headers, usable, (self.height, self.width))

    @cached_property
    def sampled(self) -> KnownLines:
        """Few lines, with those on either side of each change of setting, found by bisection."""
        lines = self.fullest.image.lines
        known = KnownLines(lines, _FIELDS, lambda: self.fullest.headers)
        count = max(_LINES_OUTLINED, lines.present // _MOST_APART + 2)
        known.add(np.linspace(0, lines.present - 1, count).round())
        while True:
            usable = self._usable(known.rows, known.headers)
            is_change = setting_changes(known.headers) & usable[1:]
            if not known.halve(is_change | (usable[1:] != usable[:-1])):
                return known

    def area(self) -> "Outline":
        rows = self.sampled.rows
        headers = self.sampled.headers
        usable = self._usable(rows, headers)
        return illuminated(self.scene, rows[usable], headers[usable])

    def notes(self) -> Iterator[str]:
        if self.is_sampled:
            count = f"{len(self.sampled.rows):,} of its {self.height:,} line headers"
            yield f"It is on a server, so this is from {count}, and missing lines are not counted."
            return
        missing = int(self.fullest.is_missing.sum())
        if missing:
            yield f"{missing:,} lines are flagged as missing, and are masked."
        invalid = int(self.fullest.is_invalid.sum())
        if invalid:
            yield f"{invalid:,} pulses after a switch are flagged as invalid, and are masked."


class _SignalPlacement(Placement):
    """A placement whose footprint does without the geolocation, which needs every line."""

    def __init__(self, signal: _Signal) -> None:
        super().__init__(signal.scene.id, signal.locate, is_approximate=True)
        self._signal = signal

    @cached_property
    def footprint(self) -> "Outline":
        with np.errstate(all="ignore"):
            area = self._signal.area()
        if area.is_empty:
            return self.geolocation.outline  # This warns of the cause.
        if self._geolocation is None:
            warn(GeolocationWarning(f"{self.subject}: {APPROXIMATE}"))
        return area


class _SignalLayer(Deferring, Layer):
    """A layer whose shape and pixels are computed on first use."""


def layer(
    scene: Scene, is_sampled: bool
) -> tuple[Layer, tuple[str, ...], Callable[[], Iterable[str]]]:
    """Return the layer `signal`, notes on it, and a reader of the notes that cost more."""
    signal = _Signal(scene, is_sampled)
    bias, notes = _bias(scene, signal.fullest)
    signal_layer = _SignalLayer(
        name="signal",
        shape=later(signal.shape),
        dtype=np.dtype("complex64"),
        units="",
        bands=tuple(image.polarisation for image in scene.images),
        nodata=np.nan,
        tags={"I_BIAS": f"{bias[0]:g}", "Q_BIAS": f"{bias[1]:g}"},
        pixels=later(partial(signal.pixels, bias)),
        placement=_SignalPlacement(signal),
        quantity=Quantity.DISCRETE,
    )
    return signal_layer, notes, signal.notes


def _iq_pairs(echoes: _Echoes, width: int) -> RawBand:
    return RawBand(echoes.image.lines, echoes.prefix, np.dtype(">u2"), width)


def _bias(scene: Scene, echoes: _Echoes) -> tuple[tuple[float, float], tuple[str, ...]]:
    """Return the codes that stand for zero in I and in Q, and a note if they are assumed."""
    i_bias = scene.data_set.i_bias or 0
    q_bias = scene.data_set.q_bias or 0
    if 0 < i_bias < 256 and 0 < q_bias < 256:
        return (i_bias, q_bias), ()
    middle = _largest_code(scene, echoes) / 2
    return (middle, middle), (f"The leader states no bias, so {middle:g} is taken off.",)


def _largest_code(scene: Scene, echoes: _Echoes) -> int:
    image = scene.images[0]
    bits = scene.data_set.quantisation or 0
    largest: int
    if bits in (3, 5) and not image.descriptor.largest_value:
        largest = 2**bits - 1
    else:
        largest = image.descriptor.require(ImageDescriptor.largest_value)
    # ESA's example states 5 bits beside a largest value of 7. The samples tell which is true.
    if bits == 5 and largest < min(_median_code(echoes), _LARGEST_5_BIT_CODE):
        largest = _LARGEST_5_BIT_CODE
    if not 0 < largest < 256:
        raise image.file.damaged(f"expected samples of one byte, but they reach {largest:,}")
    return largest


def _median_code(echoes: _Echoes) -> float:
    """Find the median sample of a few lines: of the first ones if they have any."""
    lines = echoes.image.lines
    rows = np.arange(min(lines.present, _LINES_SEARCHED))
    widths = echoes.widths_of(lines.headers(line_headers.SIGNAL, rows))
    if not widths.any():
        widths = echoes.widths
    rows = np.flatnonzero(widths)
    rows = rows[:: max(1, len(rows) // _LINES_SAMPLED)]
    start = lines.start + echoes.prefix
    codes = b"".join(
        lines.file.read(start + int(row) * lines.length, 2 * int(widths[row])) for row in rows
    )
    return float(np.median(np.frombuffer(codes, "u1"))) if codes else 0.0


def _is_calibration(scene: Scene, rows: Array) -> Mask:
    """Mark the rows that the leader lists as calibration, at the start and at the end."""
    line_numbers = rows + 1
    is_listed = np.zeros(len(rows), bool)
    data_set = scene.data_set
    for first, last in (data_set.leading_calibration_lines, data_set.trailing_calibration_lines):
        is_listed |= (line_numbers >= (first or 0)) & (line_numbers <= (last or 0))
    return is_listed


def line_table(scene: Scene, image: Image) -> Array:
    fields = {**line_headers.SIGNAL, "telemetry": (telemetry.FIRST_BYTE, f"{telemetry.BYTES}u1")}
    headers = image.lines.table(fields)
    decoded = telemetry.decode(headers["telemetry"])
    auxiliary = {f"aux_{name}": codes for name, codes in decoded.items()}
    flags = {
        "is_calibration": _is_calibration(scene, np.arange(len(headers))),
        "is_invalid": _Echoes(image).is_invalid,
    }
    return as_table(headers, flags | auxiliary)
