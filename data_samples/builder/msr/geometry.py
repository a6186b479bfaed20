"""An MSR scene: its place on a map, its picture, and what its headers would say of them."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property

import numpy as np
from pyproj import Geod, Proj

from ..scene import graticule, letter_f

MARK = 60_000
HALF_SWATH = 158_500


def angle_text(degrees, letters, decimals=3):
    whole, minutes = divmod(round(abs(degrees) * 60, decimals), 60)
    width = 2 + decimals + bool(decimals)
    return f"{letters[int(degrees < 0)]}{int(whole):03d}-{minutes:0{width}.{decimals}f}"


@dataclass(kw_only=True)
class Scene:
    level: int = 2
    #: LCC, MER or PS.
    projection: str = "LCC"
    lon: float = 138.0
    lat: float = 34.583
    #: Of the image's up from true north at the centre, clockwise in degrees.
    up: float = 12.0
    rows: int = 455
    spacing: float = 10_000.0
    time: datetime = datetime(1994, 3, 26, 1, 30, 12, 345_000, UTC)
    tokyo: bool = False
    #: Rows of levels 0 and 1 that are flagged as having lost frame sync.
    unsynced: tuple = ()
    #: Rows and columns of pixels whose count is MARK.
    marks: tuple = ()

    # The points that the document leaves open; the defaults are the likeliest.
    north_first: bool = False
    angle_sign: int = 1
    #: "north" or "axis"; None for the one that the document names.
    angle_from: str | None = None
    corners_beyond: float = 0.0
    #: The number of the first line's and the first pixel's centre, in the scene centre's fields.
    first_centre: float = 1.0
    #: Whether Mercator is true to scale at its origin, and whether northings start there.
    true_at_origin: bool = False
    northing_from_origin: bool = False
    lower_ticks_follow: bool = False
    #: What is left blank: any of "ancillary", "corners" and "ticks".
    blank: tuple = ()

    cols = 150

    @property
    def origin(self):
        if self.projection == "PS":
            return 45.0 * round(self.lon / 45), np.copysign(90, self.lat)
        return 10.0 * round(self.lon / 10), 10.0 * round(self.lat / 10)

    @property
    def parallels(self):
        sign = np.copysign(1, self.lat)
        return {"LCC": (20 * sign, 50 * sign), "PS": (71 * sign, 0), "MER": (0, 0)}[self.projection]

    @cached_property
    def proj(self):
        (lon, lat), (first, second) = self.origin, self.parallels
        definition = {
            "LCC": f"+proj=lcc +lat_0={lat} +lat_1={first} +lat_2={second}",
            "MER": f"+proj=merc +lat_ts={lat * self.true_at_origin}",
            "PS": f"+proj=stere +lat_0={lat} +lat_ts={first}",
        }[self.projection] + f" +lon_0={lon} +ellps={'bessel' if self.tokyo else 'GRS80'}"
        shift = Proj(definition)(lon, lat)[1] if self.northing_from_origin else 0
        return Proj(f"{definition} +y_0={-shift}")

    @cached_property
    def north(self):
        """From the map's Y axis to true north, clockwise in radians."""
        x, y = self.proj([self.lon] * 2, [self.lat - 1e-5, self.lat + 1e-5])
        return np.arctan2(x[1] - x[0], y[1] - y[0])

    @property
    def stated_angle(self):
        reference = self.angle_from or ("axis" if self.projection == "PS" else "north")
        return self.angle_sign * (np.radians(self.up) + self.north * (reference == "axis"))

    def lonlat(self, rows, cols):
        """On the scene's own datum."""
        right = (np.asarray(cols) - (self.cols - 1) / 2) * self.spacing
        up = ((self.rows - 1) / 2 - np.asarray(rows)) * self.spacing
        turn = np.radians(self.up) + self.north
        x, y = self.proj(self.lon, self.lat)
        east, north = (
            right * np.cos(turn) + up * np.sin(turn),
            up * np.cos(turn) - right * np.sin(turn),
        )
        return self.proj(x + east, y + north, inverse=True)

    @cached_property
    def imaged(self):
        """The strip runs along a geodesic, and so curves on the map."""
        lon, lat = self.lonlat(*np.indices((self.rows, self.cols)))
        centre = np.full(lon.shape, self.lon), np.full(lon.shape, self.lat)
        bearing, _, metres = Geod(ellps="GRS80").inv(*centre, lon, lat)
        aside = np.arcsin(np.sin(metres / 6371e3) * np.sin(np.radians(bearing - self.up)))
        return np.abs(aside) * 6371e3 < HALF_SWATH

    def counts(self, band):
        if self.level < 2:
            rows, cols = np.indices((self.rows, 128 if band % 2 else 32))
            shown = letter_f(cols / cols.max() * 2 - 1, 1 - rows / rows.max() * 2)
            return (1000 * band + rows + 500 * shown).astype("u2")
        lon, lat = self.lonlat(*np.indices((self.rows, self.cols)))
        east = ((lon - self.lon + 180) % 360 - 180) * np.cos(np.radians(self.lat))
        shown = np.maximum(
            letter_f(east / 1.5, (lat - self.lat) / 2), graticule(lon, lat, 5, 0.1) / 2
        )
        counts = ((1000 * band + 8 * lat + 800 * shown) * self.imaged).astype("u2")
        for row, col in self.marks:
            counts[row, col] = MARK
        return counts

    @property
    def corners(self):
        """Longitudes and latitudes: upper left, upper right, lower left, lower right."""
        low, inset = -self.corners_beyond, 59 * (self.level < 2)
        rows = np.array([low, low, self.rows - 1 - low, self.rows - 1 - low])
        return self.lonlat(rows, np.array([low + inset, self.cols - 1 - low - inset] * 2))

    @property
    def corner_texts(self):
        texts = [
            f"{angle_text(y, 'NS')} {angle_text(x, 'EW')}"
            for x, y in zip(*self.corners, strict=True)
        ]
        return [""] * 4 if "corners" in self.blank else texts

    def ticks(self, side):
        """Where the graticule crosses a line outside the image: number, lon, lat and axis."""
        if "ticks" in self.blank or self.level < 2:
            return []
        lower = self.rows + 18 if self.lower_ticks_follow else 918
        fixed = {"upper": -17, "left": -12, "right": 163, "lower": lower}[side] - 1
        is_row = side in ("upper", "lower")
        along = np.arange(0, (self.cols if is_row else self.rows) - 1, 0.01)
        across = np.full(len(along), fixed)
        lon, lat = self.lonlat(*((across, along) if is_row else (along, across)))
        followed = np.unwrap(lon, period=360) if is_row else lat
        step = max(2, np.ceil(np.abs(np.diff(followed)).sum() / (4 if is_row else 13)))
        found = []
        for at in np.flatnonzero(np.diff(followed // step))[: 5 if is_row else 15]:
            whole = round(followed[at] / step) * step
            place = ((whole + 180) % 360 - 180, lat[at]) if is_row else (lon[at], whole)
            found.append((round(along[at]) + 1, *place, is_row))
        return found

    def tick_marks(self, side, decimals=0):
        """Each tick's number and text. The graticule's own angle comes first."""
        marks = []
        for number, lon, lat, is_row in self.ticks(side):
            angles = [(lon, "EW"), (lat, "NS")][:: 1 if is_row else -1]
            marks.append((number, angle_text(*angles[0], decimals) + angle_text(*angles[1])))
        return marks

    @property
    def centre_numbers(self):
        return (self.rows - 1) / 2 + self.first_centre, (self.cols - 1) / 2 + self.first_centre

    @property
    def centre_km(self):
        return np.array(self.proj(self.lon, self.lat))[:: -1 if self.north_first else 1] / 1000

    @property
    def scan_times(self):
        """Of the first scan and the last."""
        half = timedelta(seconds=(self.rows - 1) * 1.6 if self.level < 2 else 352)
        return self.time - half, self.time + half

    @property
    def scan_texts(self):
        return [f"{each:%H,%M,%S.%f}"[:12] for each in self.scan_times]

    @property
    def scene_id(self):
        days = (self.time - datetime(1990, 2, 7, tzinfo=UTC)).days
        return f"2{days:04d}{self.time:%H%M%S%f}"[:14]

    @property
    def date_text(self):
        month = "JanFebMarAprMayJunJulAugSepOctNovDec"[3 * self.time.month - 3 :][:3].upper()
        return f"{self.time:%d}{month}{self.time:%y}"

    @property
    def processing_code(self):
        return (
            ("UC", "RC", "BK")[self.level]
            + (self.projection[0] if self.level == 2 else " ")
            + "-N N"
        )
