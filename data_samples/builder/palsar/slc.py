"""Level 1.1 in its three dialects: ESA's, JAXA's ALOS, and ALOS-2 with its ScanSAR beams."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..orbit import to_lonlat
from ..scene import letter_f
from . import headers
from .acquisition import Acquisition

LIGHT = 299_792_458.0
BRIGHT = 3e7 + 4e7j


@dataclass(kw_only=True)
class Slc(Acquisition):
    rows: int = 300
    cols: int = 200
    prf: float = 2155.172
    #: In MHz.
    sampling_rate: float = 16.0
    #: Names such as F1. Each is `beam_step` metres beyond the last, and 10 pixels narrower.
    beams: tuple = ()
    beam_step: float = 40e3
    #: Lines in a burst, or 0. Each burst starts a fifth of its length before the last one ended.
    burst: int = 0
    marks: tuple = ()
    #: False leaves the samples as holes in a sparse file, but for the marks.
    filled: bool = True
    #: What is left blank: any of "polynomial", "lines", "centre", "orbit" and "doppler".
    blank: tuple = ()
    #: The column that the line headers call the middle one, less half the width.
    middle: float = 0.0

    level = "1.1"

    @property
    def doppler_terms(self):
        """Hz, and Hz for each km of range. Only JAXA's ALOS is focused away from zero Doppler."""
        return (0.0, 0.0) if self.from_esa or self.alos_2 else (190.0, -0.13)

    def width(self, beam=0):
        return self.cols - 10 * beam

    def seconds(self, rows):
        rows = np.asarray(rows, float)
        overlap = np.floor((rows + 0.5) / self.burst).clip(0) * self.burst / 5 if self.burst else 0
        return (rows - overlap - (self.rows - 1) / 2) / self.prf

    def ranges(self, cols, beam=0):
        step = LIGHT / 2e6 / self.sampling_rate
        return round(
            self.centre_range - step * (self.cols - 1) / 2 + self.beam_step * beam
        ) + step * np.asarray(cols)

    def ground(self, rows, cols, beam=0):
        metres = self.ranges(cols, beam)
        doppler = self.doppler_terms[0] + self.doppler_terms[1] * metres / 1000
        side = np.sign(self.off_nadir)
        return self.orbit.at_range(self.seconds(rows), metres, side, doppler * self.wavelength / 2)

    def lonlat(self, rows, cols, beam=0):
        return to_lonlat(self.ground(rows, cols, beam))

    def samples(self, polarisation, beam=0, top=0, bottom=None):
        rows = np.arange(top, min(bottom or self.rows, self.rows))
        index, width = self.polarisations.index(polarisation), self.width(beam)
        ahead = (rows[:, None] / self.rows * 2.4 - 1.2) * (1 if self.ascending else -1)
        right = (np.arange(width) / width * 2.4 - 1.2) * np.sign(self.off_nadir)
        strength = (
            6e4 * (1 + 2 * letter_f(right * (1 if self.ascending else -1), ahead)) / (1 + index)
        )
        noise = [
            np.random.default_rng([index, row]).standard_normal(2 * width, "f") for row in rows
        ]
        samples = np.array(noise).view("c8") * strength
        if self.sigma0 is not None:
            samples = np.sqrt(self.sigma0[rows, :width] / 10 ** ((self.factor - 32) / 10)) + 0j
        for row, col in self.marks:
            samples[rows == row, col] = BRIGHT
        return samples.astype("c8")

    def write(self, parent):
        folder = Path(parent) / self.id
        folder.mkdir(parents=True, exist_ok=True)
        names = []
        for beam, suffix in enumerate([f"-{each}" for each in self.beams] or [""]):
            for polarisation in self.polarisations:
                names.append(f"IMG-{polarisation}-{self.id}{suffix}")
                self._write_image(folder / names[-1], polarisation, beam)
        has_polynomial = not ("polynomial" in self.blank or self.burst)
        leader = [
            self._data_set_summary(),
            *([] if "orbit" in self.blank else [headers.platform_position(self)]),
            headers.attitude(self),
            headers.radiometric(self),
            headers.data_quality(self),
            *headers.facility(
                self, self.lonlat if has_polynomial else None, (self.rows, self.cols)
            ),
        ]
        headers.write_headers(self, folder, leader, names, self.seconds([0, self.rows - 1]))
        return folder

    def incidence(self, rows, cols):
        point = self.ground(rows, cols)
        lon, lat = np.radians(to_lonlat(point))
        up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
        sight = self.orbit.state(self.seconds(rows))[0] - point
        return np.degrees(np.arccos((sight * up).sum(-1) / np.linalg.norm(sight, axis=-1)))

    def _data_set_summary(self):
        record = headers.data_set_summary(self).numbers(711, "F16.7", self.sampling_rate)
        if not self.from_esa or "centre" in self.blank:
            record.text(117, " " * 48)
        if not (self.from_esa or "doppler" in self.blank):
            # ALOS-2 states the beam's Doppler centroid, though its images are at zero Doppler.
            record.numbers(
                headers.late(self, 1735),
                "F16.7",
                *((-18.5, -0.024) if self.alos_2 else self.doppler_terms),
            )
        cols = np.linspace(0, self.cols, 9)
        angles = np.radians(self.incidence(self.rows / 2, cols))
        terms = np.polynomial.Polynomial.fit(self.ranges(cols) / 1000, angles, 3).convert().coef
        return record.numbers(headers.late(self, 1887), "E20.13", *terms, 0, 0)

    def _prefixes(self, polarisation, beam, rows, length, prefix):
        width, kind = self.width(beam), 11 if self.from_esa else 10
        words = headers.line_prefixes(
            self, polarisation, rows, self.seconds(rows), width, length, prefix, kind
        )
        words[:, 14] = round(self.prf * 1000)
        cols = np.array([0, width // 2 + self.middle, width - 1])
        if self.from_esa:
            words[:, 16:19], words[:, 32] = self.ranges(cols, beam).round(), 1
        else:
            words[:, 29] = self.ranges(0, beam) * (100 if self.number == "4" else 1)
        if "lines" not in self.blank:
            lon, lat = self.lonlat(rows[:, None], cols, beam)
            first = 33 if self.from_esa else 48
            words[:, first : first + 6] = np.round(np.hstack([lat, lon]) * 1e6)
        return words.view("u1")

    def _write_image(self, path, polarisation, beam):
        prefix, width = {"2": 544, "4": 800}.get(self.number, 412), self.width(beam)
        length, sample = prefix + 8 * width, ("COMPLEX*8", "C*8", 32, 2, 8)
        prefixes = self._prefixes(polarisation, beam, np.arange(self.rows), length, prefix)
        with path.open("wb") as file:
            file.write(
                headers.image_descriptor(self, self.rows, width, prefix, length, sample).packed(1)
            )
            for top in range(0, self.rows, 256) if self.filled else ():
                samples = self.samples(polarisation, beam, top, top + 256).astype(">c8")
                file.write(np.hstack([prefixes[top : top + 256], samples.view("u1")]).tobytes())
            if self.filled:
                return
            file.truncate(720 + self.rows * length)
            for row, line in enumerate(prefixes):
                file.seek(720 + row * length)
                file.write(line.tobytes())
            for row, col in self.marks:
                file.seek(720 + row * length + prefix + 8 * col)
                file.write(np.array(BRIGHT, ">c8").tobytes())
