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

MAP_WIDTH = 150
#: By band: its name, and its samples in a line at levels 0 and 1.
BANDS = {
    1: ("23 GHz 10 ms", 128),
    2: ("23 GHz 47 ms", 32),
    3: ("31 GHz 10 ms", 128),
    4: ("31 GHz 47 ms", 32),
}

_ANGLE = re.compile(r"([NSEW]) *(\d{1,3})-( ?\d{1,2}(?:[.,]\d*)?)")
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_PROJECTION_CODES = {"2": "LCC", "3": "MER", "4": "PS"}


class Tick(NamedTuple):
    side: Side
    #: The pixel's number for the upper and lower side, the line's for the other two.
    position: int
    place: LonLat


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
    are_numbers = isinstance(lon, int | float) and isinstance(lat, int | float)
    is_place = are_numbers and (lon or lat) and abs(lon) <= 360 and abs(lat) <= 90
    return (lon, lat) if is_place else None


def parse_place(text: str | None) -> LonLat | None:
    """Parse two angles such as `N034-35.000`, in either order."""
    found = {}
    for letter, degrees, minutes in _ANGLE.findall(text or ""):
        angle = int(degrees) + float(minutes.replace(",", ".")) / 60
        found[letter in "EW"] = -angle if letter in "SW" else angle
    return place(found.get(True), found.get(False))


def parse_ticks(marks: Iterable[tuple[Side, int | None, str | None]]) -> tuple[Tick, ...]:
    placed = ((side, position, parse_place(text)) for side, position, text in marks)
    return tuple(
        Tick(side, position, where)
        for side, position, where in placed
        if where and position is not None
    )


def projection_named(*texts: object) -> str | None:
    """Find LCC, MER or PS by name or code. The document lacks the legend of the other flags."""
    for text in (str(stated or "").strip().upper() for stated in texts):
        if named := re.match(r"LCC|MER|PS", text):
            return named[0]
        if text in _PROJECTION_CODES:
            return _PROJECTION_CODES[text]
    return None


def parse_time(date: str | None, clock: str | None) -> datetime | None:
    """Parse a date such as `26MAR94` or `19940326`, and a time of day."""
    named = re.fullmatch(r"([ \d]?\d)([A-Z]{3})(\d\d)", (date or "").upper())
    try:
        if named and named[2] in _MONTHS.split():
            year = int(named[3]) + (1900 if int(named[3]) > 70 else 2000)
            day = datetime(year, _MONTHS.split().index(named[2]) + 1, int(named[1]), tzinfo=UTC)
        else:
            day = datetime.strptime(date or "", "%Y%m%d").replace(tzinfo=UTC)
    except ValueError:
        return None
    since = time_of_day(clock)
    return None if since is None or not 1980 < day.year < 2100 else day + since


def time_of_day(clock: str | None) -> timedelta | None:
    """Parse hours, minutes, seconds and any milliseconds, with or without punctuation."""
    if not (parts := re.fullmatch(r"(\d\d)[,:]?(\d\d)[,:]?(\d\d)\.?(\d{3})?", clock or "")):
        return None
    hours, minutes, seconds, milliseconds = (int(part or 0) for part in parts.groups())
    is_valid = hours < 24 and minutes < 60 and seconds <= 60
    since = timedelta(hours=hours, minutes=minutes, seconds=seconds, milliseconds=milliseconds)
    return since if is_valid else None


def missing_bands(present: Iterable[int], ordered: str | None) -> tuple[str, ...]:
    """Report the absent bands. `ordered` is the header's list of bands; all if it is blank."""
    expected = {int(digit) for digit in re.findall("[1-4]", ordered or "")} or set(BANDS)
    lost = sorted(expected - set(present))
    return (f"there is no image of band {', '.join(map(str, lost))}",) if lost else ()


def from_centre(centre: datetime, since_midnight: timedelta) -> timedelta:
    """Measure how long after the centre a time of day is. A pass may cross midnight."""
    midnight, half = centre.replace(hour=0, minute=0, second=0, microsecond=0), timedelta(hours=12)
    return (midnight + since_midnight - centre + half) % (2 * half) - half
