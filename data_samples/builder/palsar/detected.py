"""Level 1.5: what its map grids and its ground range have in common."""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..records import Record
from ..scene import letter_f
from . import headers
from .acquisition import Acquisition

GROUND_SPEED = 6900.0
MARK = 60_000
#: Brightness against HH.
GAINS = {"HH": 1.0, "HV": 0.4, "VH": 0.38, "VV": 0.8}


@dataclass(kw_only=True)
class Detected(Acquisition):
    rows: int = 240
    cols: int = 200
    spacing: float = 12.5
    #: Rows and columns of pixels whose count is MARK.
    marks: tuple = ()
    #: Looks; 0 for a smooth picture.
    speckle: int = 4
    #: False leaves the samples as holes in a sparse file, but for the marks.
    filled: bool = True

    level = "1.5"

    def lonlat(self, rows, cols):
        raise NotImplementedError

    def imaged(self, rows, cols):
        return np.ones(np.broadcast(rows, cols).shape, bool)

    def upright(self, rows, cols):
        """East and north of the centre, near enough, in halves of the shorter side."""
        raise NotImplementedError

    def counts(self, polarisation, top=0, bottom=None):
        """The samples of some lines."""
        rows = np.arange(top, min(bottom or self.rows, self.rows), dtype=np.float32)[:, None]
        cols = np.arange(self.cols, dtype=np.float32)
        east, north = self.upright(rows, cols)
        index = self.polarisations.index(polarisation)
        # The letter is brighter in the first polarisation than in the rest, so colours differ.
        counts = 3000 + 600 * east + letter_f(east, north) * (4000 if index else 7000)
        counts = np.abs(counts) * GAINS.get(polarisation, 0.9 - 0.2 * index)
        for row, line in enumerate(counts if self.speckle else (), start=top):
            noise = np.random.default_rng([index, row]).standard_gamma(self.speckle, self.cols, "f")
            line *= np.sqrt(noise / self.speckle)
        if self.sigma0 is not None:
            counts = np.sqrt(self.sigma0[top:bottom] / 10 ** (self.factor / 10)).round()
        counts = np.where(self.imaged(rows, cols), counts.clip(1, MARK - 1), 0).astype(np.uint16)
        for row, col in self.marks:
            counts[rows[:, 0] == row, col] = MARK
        return counts

    def corners(self, beyond=0.0):
        top, bottom, left, right = -beyond, self.rows - 1 + beyond, -beyond, self.cols - 1 + beyond
        return np.array([top, top, bottom, bottom]), np.array([left, right, right, left])

    def map_record(self, beyond=0.0):
        record = Record((18, 20, 18, 20), 1620).numbers(61, "I16", self.cols, self.rows)
        record.numbers(93, "F16.7", self.spacing, self.spacing).text(138, "NAN")
        record.text(237, "WGS84" if self.from_esa else "GRS80")
        axes = np.array([6378137.0, 6356752.3141]) / (1000 if self.from_esa else 1)
        lon, lat = self.lonlat(*self.corners(beyond))
        record.numbers(269, "F16.7", *axes)
        return record.numbers(1073, "F16.7", *np.column_stack([lat, lon]).ravel())

    def line_prefixes(self, polarisation, rows):
        seconds = (rows - (self.rows - 1) / 2) * self.spacing / GROUND_SPEED
        length = 192 + 2 * self.cols
        return headers.line_prefixes(self, polarisation, rows, seconds, self.cols, length, 192)

    def with_positions(self, words, rows, middle):
        lon, lat = self.lonlat(rows[:, None], np.array([0, middle, self.cols - 1]))
        words[:, 32], words[:, 33:39] = 1, np.round(np.hstack([lat, lon]) * 1e6)
        return words

    def summary_lines(self):
        return {}

    def write(self, parent):
        """Write the product into a folder of its own name, and return that."""
        folder = Path(parent) / self.id
        folder.mkdir(parents=True, exist_ok=True)
        names = [f"IMG-{each}-{self.id}" for each in self.polarisations]
        for polarisation, name in zip(self.polarisations, names, strict=True):
            self._write_image(folder / name, polarisation)
        leader = [
            headers.data_set_summary(self)
            .numbers(1175, "F16.7", self.speckle or 4, 1)
            .numbers(headers.late(self, 1687), "F16.7", self.spacing, self.spacing),
            self.map_record(),
            headers.platform_position(self),
            headers.attitude(self),
            headers.radiometric(self),
            headers.data_quality(self),
            *headers.facility(self, self.lonlat, (self.rows, self.cols)),
        ]
        half = (self.rows - 1) / 2 * self.spacing / GROUND_SPEED
        headers.write_headers(self, folder, leader, names, (-half, half), self.summary_lines())
        return folder

    def _write_image(self, path, polarisation):
        length, sample = 192 + 2 * self.cols, ("UNSIGNED INTEGER*2", "IU2", 16, 1, 2)
        first = headers.image_descriptor(self, self.rows, self.cols, 192, length, sample)
        with path.open("wb") as file:
            file.write(first.numbers(441, "I8", 65535).packed(1))
            if not self.filled:
                file.write(self.line_prefixes(polarisation, np.arange(1)).tobytes())
                file.truncate(720 + self.rows * length)
                for row in range(1, self.rows):
                    file.seek(720 + row * length)
                    file.write(struct.pack(">I4BI", row + 2, 50, 11, 18, 20, length))
                for row, col in self.marks:
                    file.seek(720 + row * length + 192 + 2 * col)
                    file.write(MARK.to_bytes(2, "big"))
                return
            for top in range(0, self.rows, 256):
                counts = self.counts(polarisation, top, top + 256).astype(">u2")
                words = self.line_prefixes(polarisation, top + np.arange(len(counts)))
                file.write(np.hstack([words.view("u1"), counts.view("u1")]).tobytes())
