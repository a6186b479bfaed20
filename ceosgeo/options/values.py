"""The kinds of value that options take: how each is checked, and spelled as text."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.options.parsing import absolute, numbers
from ceosgeo.sources.remote.urls import has_scheme

if TYPE_CHECKING:
    from ceosgeo.geo.grids.map_grid import MapGrid
    from ceosgeo.options.areas import Area

T = TypeVar("T")

#: In metres: beyond any radar's bins.
_LOWEST = -10_000
_HIGHEST = 40_000
#: A longer range of bands is not spelled out.
_MOST_BANDS = 10**6
#: Along each side of a block.
_MOST_LOOKS = 1000


class _UnusableError(Exception):
    """Completes "the option must be …"."""


def _with_commas(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_with_commas, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)


@dataclass(frozen=True)
class Kind(Generic[T]):
    """A kind of value. `parse` turns text into what `check` takes, and `spell` turns it back."""

    #: Stands for the value in a command's help.
    metavar: str
    check: Callable[[object], T]
    parse: Callable[[str], object] = str
    spell: Callable[[T], str] = _with_commas
    choices: tuple[str, ...] = ()

    def checked(self, name: str, given: object) -> T:
        try:
            return self.check(given)
        except _UnusableError as wanted:
            raise OptionError(f"{name} must be {wanted}, not {given!r}") from None


def one_of(*choices: str) -> Kind[str]:
    """Take a name, or a member of an enum such as rasterio's Resampling."""

    def check(given: object) -> str:
        name = str(getattr(given, "name", given)).lower()
        for choice in choices:
            if name.replace("_", "-") == choice.replace("_", "-"):
                return choice
        raise _UnusableError(f"one of {', '.join(choices)}")

    return Kind("NAME", check, choices=choices)


def _split(text: str) -> list[str]:
    """Split at commas or spaces."""
    return re.split(r"\s*,\s*|\s+", text.strip())


def _listed_numbers(given: object) -> tuple[float, ...]:
    """Take numbers, or text that lists them."""
    if isinstance(given, str):
        return numbers(_split(given))
    return numbers(given)


def creation_options_of(given: Mapping[str, object] | Iterable[str] | None) -> dict[str, object]:
    """Take a mapping, or one or several NAME=VALUE as `--co` does."""
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    options: dict[str, object] = {}
    for text in _several(given):
        name, equals, value = str(text).partition("=")
        if not equals:
            raise OptionError(f"a creation option must be NAME=VALUE, not {text!r}")
        if options.setdefault(name.upper(), value) != value:
            raise OptionError(f"the creation option {name} is given twice")
    return options


def _several(given: object) -> list[object]:
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return list(given)
    return [given]


def _bands(given: object) -> tuple[int | str, ...]:
    if isinstance(given, str) and not _is_one_name(given):
        return tuple(_parse_bands(given))
    chosen: list[int | str] = []
    for band in _several(given):
        if isinstance(band, Integral):
            chosen.append(int(band))
        else:
            chosen += _band_numbers(str(band)) or [str(band)]
    return tuple(chosen)


def _is_one_name(text: str) -> bool:
    """Test for a name such as `Ka, bin 170`, each of whose parts is of another axis."""
    words = [word.strip() for word in text.split(",")]
    axes = {_axis_of(word) for word in words}
    return len(axes) == len(words) and not any(map(_band_numbers, words))


def _axis_of(word: str) -> str:
    """Return `bin 170` or `2000 m` without its number. A single word has no axis."""
    if " " not in word:
        return ""
    return re.sub(r"[-\d.]+", "", word)


def _band_numbers(word: str) -> list[int]:
    """Read `7`, `100-120` or `100..120`. Anything else gives no number."""
    if word.isdecimal():
        return [int(word)]
    first, _, last = word.replace("..", "-").partition("-")
    if first.isdecimal() and last.isdecimal() and int(last) < _MOST_BANDS:
        return list(range(int(first), int(last) + 1))
    return []


def _parse_bands(text: str) -> list[int | str]:
    """Read numbers, ranges and names. `bin 170, Ka` is one name, as its parts differ in kind."""
    chosen: list[int | str] = []
    axes_of_last_name: set[str] = set()
    for word in map(str.strip, text.split(",")):
        band_numbers = _band_numbers(word)
        axis = _axis_of(word)
        if band_numbers:
            chosen += band_numbers
            axes_of_last_name = set()
        elif axes_of_last_name and axis not in axes_of_last_name:
            chosen[-1] = f"{chosen[-1]}, {word}"
            axes_of_last_name.add(axis)
        else:
            chosen.append(word)
            axes_of_last_name = {axis} - {""}
    return chosen


def _crs(given: object) -> str:
    if isinstance(given, str) and given.lower() == "auto":
        return "auto"
    crs = projections.from_user(given)
    if isinstance(given, str):
        return given
    return projections.epsg_code(crs) or crs.srs


def _res(given: object) -> tuple[float, float]:
    sizes = _listed_numbers(given)
    if len(sizes) not in (1, 2) or min(sizes) <= 0:
        raise _UnusableError("one positive number, or two for x and y")
    return sizes[0], sizes[-1]


def _spell_res(res: tuple[float, float]) -> str:
    if res[0] == res[1]:
        return _with_commas(res[0])
    return _with_commas(res)


def _bounds(given: object) -> tuple[float, ...]:
    edges = _listed_numbers(given)
    if len(edges) != 4 or edges[0] == edges[2] or edges[1] >= edges[3]:
        raise _UnusableError("left, bottom, right and top")
    return edges


def _heights(given: object) -> tuple[float, ...]:
    if any(
        isinstance(word, str) and re.search(r"(^|,)0\d\d(,|$)", word) for word in _several(given)
    ):
        raise _UnusableError("metres without a comma for the thousands, as in 2000,8000")
    heights = _listed_numbers(given)
    if given is False or not heights or min(heights) < _LOWEST or max(heights) > _HIGHEST:
        raise _UnusableError(f"one or more numbers of metres, from {_LOWEST:,} to {_HIGHEST:,}")
    return heights


def _image_height(given: object) -> float:
    metres = numbers(given)
    if len(metres) != 1 or not -1000 <= metres[0] <= 9000:
        raise _UnusableError("metres from -1,000 to 9,000")
    return metres[0]


def _window(given: object) -> int:
    side = numbers(given)
    if len(side) != 1 or side[0] not in range(3, 52, 2):
        raise _UnusableError("an odd number of pixels, from 3 to 51")
    return int(side[0])


def _looks(given: object) -> tuple[int, int]:
    sides = _listed_numbers(given)
    are_counts = all(side in range(1, _MOST_LOOKS + 1) for side in sides)
    if isinstance(given, bool) or len(sides) not in (1, 2) or not are_counts:
        raise _UnusableError(
            f"a whole number from 1 to {_MOST_LOOKS:,}, or two for rows and columns, as in 8,2"
        )
    return int(sides[0]), int(sides[-1])


def _switch(given: object) -> bool | None:
    """Return True, or None for off, which is the same as not given."""
    if not isinstance(given, str):
        return bool(given) or None
    if given.lower() in ("yes", "true", "on", "1"):
        return True
    if given.lower() in ("no", "false", "off", "0"):
        return None
    raise _UnusableError("yes or no")


def _dem(given: object) -> tuple[str, ...]:
    """Take one or several paths, URLs or open datasets."""
    return tuple(_dem_name(source) for source in _several(given) or [None])


def _dem_name(source: object) -> str:
    if isinstance(source, str | bytes | os.PathLike):
        name: Any = source
    else:
        name = getattr(source, "name", None)
    if name is None:
        raise _UnusableError('"copernicus", or one or more paths or URLs')
    if isinstance(name, str) and name.lower() == "copernicus":
        return "copernicus"
    return absolute(name)


def _parse_paths(text: str) -> list[str]:
    """Split at commas, but not at those within the name of a file that exists."""
    words = text.split(",")
    paths = []
    while words:
        longest_first = (",".join(words[:count]) for count in range(len(words), 0, -1))
        path = next(filter(os.path.exists, longest_first), words[0])
        paths.append(path)
        words = words[path.count(",") + 1 :]
    return paths


def _geoid(given: object) -> str:
    name = str(given).lower()
    if name in ("egm96", "egm2008", "none"):
        return name
    if isinstance(given, str | os.PathLike) and os.path.isfile(absolute(given)):
        return absolute(given)
    raise _UnusableError("egm96, egm2008, none or a grid file")


def _area(given: object) -> "Area":
    from ceosgeo.options.areas import polygons_of

    return polygons_of(given)


def _grid(given: object) -> "MapGrid":
    from ceosgeo.options.like import grid_of

    return grid_of(given)


def _spell_grid(grid: "MapGrid") -> str:
    crs = projections.epsg_code(grid.crs) or grid.crs.srs
    return _with_commas((*grid.shape, *map(float, grid.transform[:6]), crs))


def _parse_grid(text: str) -> object:
    """Read a raster's path, or rows, columns, the transform's six terms and the CRS."""
    *terms, crs = text.split(",", 8)
    figures = numbers(terms)
    if has_scheme(text) or len(figures) != 8:
        return text
    from affine import Affine

    from ceosgeo.geo.grids.map_grid import MapGrid

    shape = int(figures[0]), int(figures[1])
    return MapGrid(shape, projections.from_user(crs), Affine(*figures[2:]))


BANDS = Kind("LIST", _bands, _parse_bands)
CRS = Kind("CRS", _crs)
RES = Kind("SIZE", _res, _split, _spell_res)
BOUNDS = Kind("L B R T", _bounds, _split)
HEIGHTS = Kind("LIST", _heights, _split)
IMAGE_HEIGHT = Kind("METRES", _image_height)
SWITCH = Kind("", _switch, spell=lambda _: "yes")
DEM = Kind("DEM", _dem, _parse_paths)
GEOID = Kind("NAME", _geoid)
GRID = Kind("RASTER", _grid, _parse_grid, _spell_grid)
AREA = Kind("AREA", _area)
WINDOW = Kind("N", _window)
LOOKS = Kind("ROWS,COLS", _looks, _split)
