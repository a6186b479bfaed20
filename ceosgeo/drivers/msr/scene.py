"""A scene's metadata, in one form for all three packagings."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, NamedTuple

from ceosgeo.model.pixels import Pixels
from ceosgeo.util.arrays import Array

Side = Literal["upper", "left", "right", "lower"]
SIDES: tuple[Side, ...] = ("upper", "left", "right", "lower")
LonLat = tuple[float, float]


class Band(NamedTuple):
    name: str
    #: Its samples in a line at levels 0 and 1.
    raw_width: int


#: Pixels in a line at level 2.
MAP_WIDTH = 150
#: By band number.
BANDS = {
    1: Band("23 GHz 10 ms", 128),
    2: Band("23 GHz 47 ms", 32),
    3: Band("31 GHz 10 ms", 128),
    4: Band("31 GHz 47 ms", 32),
}

_ANGLE = re.compile(r"([NSEW]) *(\d{1,3})-( ?\d{1,2}(?:[.,]\d*)?)")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_PROJECTION_CODES = {"2": "LCC", "3": "MER", "4": "PS"}


class Tick(NamedTuple):
    """A mark in the margin of a level 2 scene, with its longitude and latitude."""

    side: Side
    #: The pixel's number for the upper and lower side, the line's for the other two.
    position: int
    place: LonLat


class TickText(NamedTuple):
    """A tick mark as it is stored, which may be blank."""

    side: Side
    position: int | None
    text: str | None


class Ancillary(NamedTuple):
    """The map projection record's figures. Any may be None."""

    #: X and Y in km.
    centre: tuple[float | None, ...]
    angle: float | None
    parallels: tuple[float | None, ...]
    origin_latitude: float | None
    origin_longitude: float | None
    #: In metres: between pixels, then between the cells of each frequency.
    spacings: tuple[float | None, ...]


class CutOut(NamedTuple):
    """The number in the whole scene of the first line or pixel, and the step to the next."""

    first_line: int = 1
    line_step: int = 1
    first_pixel: int = 1
    pixel_step: int = 1


@dataclass(frozen=True, kw_only=True)
class Statements:
    """Every position that a scene states. Angles are on the scene's own datum."""

    projection: str | None = None
    #: None where it is not stated.
    is_tokyo: bool | None = None
    #: Upper left, upper right, lower left, lower right.
    corners: tuple[LonLat | None, ...] = (None,) * 4
    #: Those of other bands' leaders, where they differ.
    other_corners: Mapping[int, tuple[LonLat | None, ...]] = field(default_factory=dict)
    centre: LonLat | None = None
    centre_line: float | None = None
    centre_pixel: float | None = None
    ticks: tuple[Tick, ...] = ()
    ancillary: Ancillary | None = None
    cut_out: CutOut | None = None


class Stack(NamedTuple):
    """Bands on one grid."""

    bands: tuple[int, ...]
    shape: tuple[int, int]
    pixels: Pixels


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What a packaging's reader finds, from which `product` makes the Product."""

    packaging: str
    mission: str | None
    level: str
    centre_time: datetime | None
    #: The times of day of the first and the last scan, as text.
    scan_times: tuple[str | None, str | None] = (None, None)
    path: int | None
    orbit: int | None
    orbit_direction: str | None
    #: By the name of their layer.
    stacks: Mapping[str, Stack]
    statements: Statements
    read_metadata: Callable[[], dict[str, Any]]
    tables: Mapping[str, Callable[[], Array]] = field(default_factory=dict)
    #: What is missing or unreadable, but can be done without.
    faults: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def place(lon: Any, lat: Any) -> LonLat | None:
    """Pair a longitude and a latitude. None for blanks, two zeros or an impossible angle."""
    if not (isinstance(lon, int | float) and isinstance(lat, int | float)):
        return None
    if lon == 0 and lat == 0:
        return None
    if abs(lon) <= 360 and abs(lat) <= 90:
        return lon, lat
    return None


def parse_place(text: str | None) -> LonLat | None:
    """Parse two angles such as `N034-35.000`, in either order."""
    lon = None
    lat = None
    for hemisphere, degrees, minutes in _ANGLE.findall(text or ""):
        angle = int(degrees) + float(minutes.replace(",", ".")) / 60
        if hemisphere in "SW":
            angle = -angle
        if hemisphere in "EW":
            lon = angle
        else:
            lat = angle
    return place(lon, lat)


def parse_ticks(marks: Iterable[TickText]) -> tuple[Tick, ...]:
    """Parse the marks that have both a position and a place."""
    ticks = []
    for mark in marks:
        lonlat = parse_place(mark.text)
        if lonlat and mark.position is not None:
            ticks.append(Tick(mark.side, mark.position, lonlat))
    return tuple(ticks)


def projection_named(*texts: object) -> str | None:
    """Find LCC, MER or PS by name or code. The document lacks the legend of the other flags."""
    for stated in texts:
        text = str(stated or "").strip().upper()
        name = re.match(r"LCC|MER|PS", text)
        if name:
            return name[0]
        if text in _PROJECTION_CODES:
            return _PROJECTION_CODES[text]
    return None


def parse_time(date: str | None, clock: str | None) -> datetime | None:
    """Parse a date such as `26MAR94` or `19940326`, and a time of day."""
    try:
        midnight = _parse_date(date or "")
    except ValueError:
        return None
    since_midnight = time_of_day(clock)
    if since_midnight is None or not 1980 < midnight.year < 2100:
        return None
    return midnight + since_midnight


def _parse_date(text: str) -> datetime:
    """Parse a date in either form. Raises ValueError."""
    match = re.fullmatch(r"([ \d]?\d)([A-Z]{3})(\d\d)", text.upper())
    if not match or match[2] not in _MONTHS:
        return datetime.strptime(text, "%Y%m%d").replace(tzinfo=UTC)
    day, month, year = match.groups()
    century = 1900 if int(year) > 70 else 2000
    return datetime(century + int(year), _MONTHS.index(month) + 1, int(day), tzinfo=UTC)


def time_of_day(clock: str | None) -> timedelta | None:
    """Parse hours, minutes, seconds and any milliseconds, with or without punctuation."""
    parts = re.fullmatch(r"(\d\d)[,:]?(\d\d)[,:]?(\d\d)\.?(\d{3})?", clock or "")
    if not parts:
        return None
    hours, minutes, seconds, milliseconds = (int(part or 0) for part in parts.groups())
    if hours >= 24 or minutes >= 60 or seconds > 60:
        return None
    return timedelta(hours=hours, minutes=minutes, seconds=seconds, milliseconds=milliseconds)


def missing_bands(present: Iterable[int], ordered: str | None) -> tuple[str, ...]:
    """Report the absent bands. `ordered` is the header's list of bands; all if it is blank."""
    expected = {int(digit) for digit in re.findall("[1-4]", ordered or "")} or set(BANDS)
    missing = sorted(expected - set(present))
    if not missing:
        return ()
    return (f"there is no image of band {', '.join(map(str, missing))}",)


def from_centre(centre: datetime, since_midnight: timedelta) -> timedelta:
    """Measure how long after the centre a time of day is. A pass may cross midnight."""
    midnight = centre.replace(hour=0, minute=0, second=0, microsecond=0)
    on_same_day = midnight + since_midnight - centre
    half_day = timedelta(hours=12)
    return (on_same_day + half_day) % timedelta(days=1) - half_day
