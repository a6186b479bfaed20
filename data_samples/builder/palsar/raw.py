"""Level 1.0. The samples are noise with the letter in it, not echoes that could be focused."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..orbit import to_lonlat
from ..records import Record
from ..scene import letter_f
from . import headers
from .acquisition import Acquisition
from .slc import LIGHT


@dataclass(kw_only=True)
class Raw(Acquisition):
    rows: int = 400
    samples: int = 300
    prf: float = 2155.172
    sampling_rate: float = 16.0
    bits: int = 5
    #: Rows that are flagged as missing.
    missing: tuple = ()
    #: The row from which the PRF is a twentieth higher and the window 3 km later; or None.
    change_at: int | None = None
    #: Lines in each burst of mode W, whose three beams take turns.
    burst: int = 40
    #: How many lines at the start and at the end are calibration.
    calibration: tuple = (0, 0)

    level = "1.0"

    @property
    def bias(self):
        middle = (2**self.bits - 1) / 2
        return (middle, middle) if self.from_esa else (middle + 0.25, middle - 0.125)

    @cached_property
    def lines(self):
        """Scan number, PRF, near range, samples and seconds, for each row."""
        rows = np.arange(self.rows)
        beam = rows // self.burst % 3 * (self.mode == "W")
        changed = rows >= (self.rows if self.change_at is None else self.change_at)
        prf = (self.prf * (1 + 0.2 * beam + 0.05 * changed)).round(3)
        width = LIGHT / 2e6 / self.sampling_rate * self.samples
        near = (self.centre_range + width * (0.8 * beam - 0.5) + 3000 * changed).round()
        pace = (2 if len(self.polarisations) == 4 else 1) / prf
        seconds = np.cumsum(pace) - pace.sum() / 2
        return (beam + 1) * (self.mode == "W"), prf, near, self.samples - 16 * beam, seconds

    def lonlat(self, rows, cols):
        _, _, near, _, seconds = (each[rows] for each in self.lines)
        metres = near + LIGHT / 2e6 / self.sampling_rate * np.asarray(cols)
        return to_lonlat(self.orbit.at_range(seconds, metres, np.sign(self.off_nadir)))

    def codes(self, polarisation):
        """The stored I and Q, shaped (rows, samples, 2)."""
        rows, cols = np.indices((self.rows, self.samples))
        shown = letter_f(cols / self.samples * 2.4 - 1.2, rows / self.rows * 2.4 - 1.2)
        noise = np.random.default_rng(self.polarisations.index(polarisation)).normal(
            size=(*rows.shape, 2)
        )
        top = 2**self.bits - 1
        return (
            (top / 2 + noise * top / 12 * (1 + 2 * shown[..., None]))
            .round()
            .clip(0, top)
            .astype("u1")
        )

    def telemetry(self, row):
        """The fields of appendix 2 in order, each as its width and its value."""
        scan, prf = (each[row] for each in self.lines[:2])
        fields = [(8, 0b01100101), (16, 1536), (24, 47_135), (16, 0), (4, 0), (20, row), (8, 0)]
        fields += [(2, 1), (3, 6), (4, 0), (2, 2), (2, 0), (3, 0), (8, 77), (13, 0), (1, 1), (2, 0)]
        fields += [(1, 1), (7, 0), (16, 1536), (24, 47_000), (24, 999_999), (16, 5), (16, 300)]
        fields += [(1, 1), (15, 0), (6, 0), (10, round(1e6 / prf) % 1024), (2, 0), (6, 9), (2, 0)]
        fields += [(6, 11), (6, 0), (10, 322), (6, 0), (10, 101), (5, 0), (3, scan), (2, 0)]
        fields += [
            (14, row % self.burst),
            (3, 3),
            (1, 1),
            (4, 0),
            *[(16, 247 + n) for n in range(5)],
        ]
        fields += [(6, 0), (2, 3), (5, 21), (6, 0b000111), (5, 1), (5, 2), (5, 3), (5, 4), (4, 5)]
        fields += [(4, 6), (1, 1), (5, 15), (1, 1), (4, 9), (6, 0), (2, 2), (6, 0), (2, 1), (1, 1)]
        fields += [
            (5, 0),
            (1, 1),
            (1, 1),
            (6, 21),
            (6, 22),
            (6, 23),
            (6, 24),
            (1, 0),
            (6, 40),
            (1, 1),
        ]
        fields += [
            (2, 2),
            (5, 0),
            (1, 1),
            (6, 39),
            (6, 0),
            (10, 700),
            (6, 31),
            (2, 0),
            (6, 32),
            (2, 0),
        ]
        fields += [
            (1, 1),
            (1, self.bits == 3),
            (2, 2),
            (12, 0),
            (1, 1),
            (7, 0),
            (5, 0),
            (8, 0),
            (1, 1),
        ]
        fields += [(2, 0), (4, 0b0101), (4, 0), (160, 0)]
        bits = "".join(f"{int(value):0{width}b}" for width, value in fields)
        assert len(bits) == 800
        return int(bits, 2).to_bytes(100, "big")

    def write(self, parent):
        folder = Path(parent) / self.id
        folder.mkdir(parents=True, exist_ok=True)
        names = [f"IMG-{each}-{self.id}" for each in self.polarisations]
        for polarisation, name in zip(self.polarisations, names, strict=True):
            (folder / name).write_bytes(self._image(polarisation))
        first, last = self.calibration
        summary = headers.data_set_summary(self).text(117, " " * 48)
        summary.numbers(711, "F16.7", self.sampling_rate).numbers(799, "I8", self.bits)
        summary.numbers(819, "F16.7", *((0, 0) if self.from_esa else self.bias))
        summary.numbers(
            1771,
            "I8",
            bool(first),
            first,
            bool(last) * (self.rows - last + 1),
            bool(last) * self.rows,
        )
        facility = headers.facility(self)[: None if self.from_esa else -1]
        facility[2].text(67, "SYNTHETIC TELEMETRY")
        leader = [
            summary,
            headers.platform_position(self),
            headers.attitude(self),
            self._calibration(),
        ]
        headers.write_headers(self, folder, leader + facility, names, self.lines[4][[0, -1]])
        return folder

    def _calibration(self):
        record = Record((18, 120, 18, 20), 8600 if self.from_esa else 13212).numbers(
            13, "I4", 1, 224
        )
        record.numbers(61, "I4", 27, 14, 16, self.bits, 1, 100).text(85, "0")
        record.text(86, (1500 + np.arange(448)).astype(">u2").tobytes())
        return record if self.from_esa else record.text(12377, self.telemetry(0))

    def _image(self, polarisation):
        length = 412 + 2 * self.samples + 80
        code = "2" if self.from_esa else "1"
        sample = (f"COMPLEX INTEGER*{code}", f"CI*{code}", 8, 2, 2)
        first = headers.image_descriptor(self, self.rows, self.samples, 412, length, sample)
        first.numbers(433, "I4", 8 - self.bits).numbers(441, "I8", 2**self.bits - 1)
        if not self.from_esa:
            first.text(249, " " * 12)
        rows, (scan, prf, near, samples, seconds) = np.arange(self.rows), self.lines
        words = headers.line_prefixes(self, polarisation, rows, seconds, 0, length, 412, 10)
        words[:, 6], words[:, 7] = samples, (length - 412) // 2 - samples
        words[:, 14], words[:, 15], words[:, 29], words[:, 71] = (
            (prf * 1000).round(),
            scan,
            near,
            rows,
        )
        words[list(self.missing), 24], words[list(self.missing), 9:12] = 1, 0
        words[: self.calibration[0], 29] = words[self.rows - self.calibration[1] :, 29] = 750_000
        lines = np.full((self.rows, length), 7, "u1")
        lines[:, :412] = words.view("u1")
        lines[:, 412 : 412 + 2 * self.samples] = self.codes(polarisation).reshape(self.rows, -1)
        lines[:, 288:388] = [list(self.telemetry(row)) for row in rows]
        return first.packed(1) + lines.tobytes()
