"""Level 1.5 on a map projection: north up, or JAXA's rotated "geo-reference" grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import Proj

from .detected import Detected

CORNER_NAMES = ("LeftTop", "RightTop", "RightBottom", "LeftBottom")


@dataclass(kw_only=True)
class Geocoded(Detected):
    #: UTM; UPS (scale 0.994 at the pole); PS (true at 71°); MER; or LCC.
    projection: str = "UTM"
    #: Of a polar map, in metres. None for the projection's usual one.
    false_origin: float | None = None
    rotated: bool = False
    #: 0 if the record's corners are pixel centres; 0.5 if they are the outer edges.
    corners_beyond: float = 0.0

    @property
    def options(self):
        pauli = "+" in self.polarisations[0]
        letter = {"UPS": "P", "PS": "P"}.get(self.projection, self.projection[0])
        return ("_" if self.rotated else "I" if pauli else "G") + letter

    @property
    def zone(self):
        return int((self.lon + 180) // 6) % 60 + 1

    @property
    def parallels(self):
        return (30.0, 60.0) if self.lat > 0 else (-30.0, -60.0)

    @cached_property
    def proj(self):
        pole = 90 if self.lat > 0 else -90
        origin = self.false_origin
        origin = (2e6 if self.projection == "UPS" else 0) if origin is None else origin
        polar = f"+proj=stere +lat_0={pole} +x_0={origin} +y_0={origin}"
        definition = {
            "UTM": f"+proj=utm +zone={self.zone}" + " +south" * (self.lat < 0),
            "UPS": f"{polar} +k_0=0.994",
            "PS": f"{polar} +lat_ts={np.copysign(71, pole)} +lon_0={round(self.lon)}",
            "MER": f"+proj=merc +lon_0={round(self.lon)}",
            "LCC": f"+proj=lcc +lon_0={round(self.lon)} +lat_0={round(self.lat)} "
            f"+lat_1={self.parallels[0]} +lat_2={self.parallels[1]}",
        }[self.projection]
        return Proj(f"{definition} +ellps=GRS80")

    @property
    def tilt(self):
        """Of the track from map north, in radians. North is at the top on either pass."""
        return np.radians((self.heading + 90) % 180 - 90)

    def _east_north(self, rows, cols):
        """In pixels from the centre."""
        right, up = cols - (self.cols - 1) / 2, (self.rows - 1) / 2 - rows
        angle = self.tilt if self.rotated else 0.0
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        return right * cos + up * sin, up * cos - right * sin

    def xy(self, rows, cols):
        east, north = self._east_north(np.asarray(rows, float), np.asarray(cols, float))
        x, y = self.proj(self.lon, self.lat)
        return round(x, 2) + east * self.spacing, round(y, 2) + north * self.spacing

    def lonlat(self, rows, cols):
        x, y = self.xy(rows, cols)
        if np.shape(x) == (1,):  # pyproj would take it for a scalar, of which NumPy warns.
            return tuple(np.array(self.proj(x.tolist(), y.tolist(), inverse=True)))
        return self.proj(x, y, inverse=True)

    def upright(self, rows, cols):
        half = min(self.rows, self.cols) * 0.4
        return tuple(each / half for each in self._east_north(rows, cols))

    @cached_property
    def imaged_corners(self):
        """Rows and columns. The swath is a tilted rectangle that touches each side of the frame."""
        height, width = self.rows, self.cols
        slope = 0.0 if self.rotated else np.tan(abs(self.tilt))
        across = np.clip((height - width * slope) * slope / (1 - slope**2), 0, width / 2)
        down = min((width - across) * slope, height / 2)
        rows, cols = np.array(
            [[down, 0, height - down, height], [0, width - across, width, across]]
        )
        if self.tilt > 0:
            rows, cols = rows[[1, 0, 3, 2]], width - cols[[1, 0, 3, 2]]
        return rows - 0.5, cols - 0.5

    def imaged(self, rows, cols):
        inside = super().imaged(rows, cols)
        y, x = (each.tolist() for each in self.imaged_corners)
        for i in range(4):
            inside &= (x[i] - x[i - 1]) * (rows - y[i]) >= (y[i] - y[i - 1]) * (cols - x[i])
        return inside

    def map_record(self):
        record = super().map_record(self.corners_beyond)
        record.text(29, "GEOREFERENCE" if self.rotated else "GEOCODED")
        record.text(413, f"{self.projection if self.projection != 'PS' else 'UPS'}-PROJECTION")
        pole = np.copysign(1, self.lat)
        if self.projection == "UTM":
            record.text(445, "UNIVERSAL TRANSVERSE MERCATOR").numbers(477, "I4", self.zone)
            record.numbers(481, "F16.5", 5e5, 1e7 if self.lat < 0 else 0)
            record.numbers(513, "F16.7", self.lon, self.lat).numbers(577, "F16.7", 0.9996)
        elif self.projection == "UPS":
            record.numbers(625, "F16.7", 0, 90 * pole, 0.994)
        elif self.projection == "PS":
            record.numbers(625, "F16.7", round(self.lon), 71 * pole, 1)
        else:
            record.numbers(705, "F16.5", 0, 0).numbers(
                737, "F16.7", round(self.lon), round(self.lat)
            )
            record.numbers(769, "F16.7", *(self.parallels if self.projection == "LCC" else ()))
        x, y = self.xy(*self.corners(self.corners_beyond))
        return record.numbers(945, "F16.7", *np.column_stack([y, x]).ravel() / 1000)

    def line_prefixes(self, polarisation, rows):
        words = super().line_prefixes(polarisation, rows)
        words[:, 11] = 0
        if not self.from_esa:
            return self.with_positions(words, rows, self.cols // 2)
        x, y = self.xy(rows[:, None], np.array([0, self.cols - 1]))
        words[:, [39, 41]], words[:, [42, 44]] = np.round(y), np.round(x)
        return words

    def summary_lines(self):
        lines = {}
        for area, at in (("Image", self.imaged_corners), ("Frame", self.corners())):
            for name, lon, lat in zip(CORNER_NAMES, *self.lonlat(*at), strict=True):
                lines[f"Img_{area}Scene{name}Latitude"] = f"{lat:.3f}"
                lines[f"Img_{area}Scene{name}Longitude"] = f"{lon:.3f}"
        return lines
