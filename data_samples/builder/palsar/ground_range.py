"""ESA's level 1.5 in ground range: lines at zero Doppler, pixels evenly spaced on the ground."""

from dataclasses import dataclass

import numpy as np

from ..orbit import to_lonlat
from .detected import GROUND_SPEED, Detected


@dataclass(kw_only=True)
class GroundRange(Detected):
    maker: str = "ESA"
    #: The column that the line headers call the middle one; None for `cols // 2`.
    middle: float | None = None
    #: Only each nth line has its own position. The others repeat it, without the flag.
    updated_every: int = 1

    @property
    def options(self):
        coarse = self.spacing == 75
        return ("_DEF"[2 * ("+" in self.polarisations[0]) + coarse]) + "_"

    def lonlat(self, rows, cols):
        rows, cols = np.broadcast_arrays(rows, cols)
        seconds = (rows - (self.rows - 1) / 2) * self.spacing / GROUND_SPEED
        metres = (cols - (self.cols - 1) / 2) * self.spacing
        middle = self.orbit.look(seconds, self.off_nadir)
        angle, side = np.full(rows.shape, self.off_nadir), np.sign(self.off_nadir)
        for _ in range(8):
            reached, further = (self._arc(middle, seconds, angle + d * side) for d in (0, 1e-3))
            angle = angle + (metres - reached) / (further - reached) * 1e-3 * side
        return to_lonlat(self.orbit.look(seconds, angle))

    def _arc(self, middle, seconds, angle):
        chord = np.linalg.norm(self.orbit.look(seconds, angle) - middle, axis=-1)
        diameter = 2 * np.linalg.norm(middle, axis=-1)
        return np.sign(np.abs(angle) - abs(self.off_nadir)) * diameter * np.arcsin(chord / diameter)

    def upright(self, rows, cols):
        half = min(self.rows, self.cols) * 0.4
        ahead = (rows - (self.rows - 1) / 2) / half
        right = (cols - (self.cols - 1) / 2) / half * float(np.sign(self.off_nadir))
        cos, sin = (float(each(np.radians(self.heading))) for each in (np.cos, np.sin))
        return right * cos + ahead * sin, ahead * cos - right * sin

    def map_record(self):
        return super().map_record().text(29, "GROUND RANGE").text(413, "NONE")

    def line_prefixes(self, polarisation, rows):
        words = super().line_prefixes(polarisation, rows)
        stated = rows - rows % self.updated_every
        self.with_positions(words, stated, self.cols // 2 if self.middle is None else self.middle)
        words[:, 32] = rows == stated
        return words
