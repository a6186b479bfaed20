"""The declaration of every option, and a request: a layer with their checked values."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Literal, Self, TypeVar, cast

from ceosgeo.errors import OptionError
from ceosgeo.options import values
from ceosgeo.options.values import Kind

if TYPE_CHECKING:
    from ceosgeo.geo.grids.map_grid import MapGrid
    from ceosgeo.options.areas import Area

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., object])

SWATH_METHODS = ("nearest", "bilinear", "average", "mode")
METHODS = (*SWATH_METHODS, "cubic", "cubic_spline", "lanczos", "min", "max", "med")


@dataclass(frozen=True)
class Option:
    """One option: the kind of its value, its help, and how the command line takes it."""

    kind: Kind[object]
    help: str
    #: Whether giving it asks for a map, in place of the product's own grid.
    makes_map: bool
    #: Whether it is about the cells of that map, and so means nothing to a sample.
    is_of_grid: bool
    #: Its flag is given once, repeated for several values, or followed by four or by none.
    form: Literal["once", "repeated", "four", "switch"]
    other_flags: tuple[str, ...]


def _option(
    kind: Kind[T],
    help: str,
    *other_flags: str,
    makes_map: bool = False,
    is_of_grid: bool = False,
    form: Literal["once", "repeated", "four", "switch"] = "once",
) -> T | None:
    declared = Option(cast(Kind[object], kind), help, makes_map, is_of_grid, form, other_flags)
    return field(default=None, metadata={"option": declared})


@dataclass(frozen=True, kw_only=True)
class Request:
    """A layer's name and the options that were given, checked. It pickles."""

    layer: str | None = None
    bands: tuple[int | str, ...] | None = _option(
        values.BANDS,
        "Bands by number, from 1, or by name: 1,2 or 100-120 or HH,HV or Ku. All by default.",
        *("--bidx", "-b"),
        form="repeated",
    )
    dst_crs: str | None = _option(
        values.CRS,
        "The CRS of a north-up map; or auto: the scene's UTM or polar zone, or degrees if it is "
        "too long for one.",
        makes_map=True,
        is_of_grid=True,
    )
    res: tuple[float, float] | None = _option(
        values.RES,
        "Cell size in the units of the CRS: one number, or x and y.",
        "-r",
        makes_map=True,
        is_of_grid=True,
        form="repeated",
    )
    bounds: tuple[float, ...] | None = _option(
        values.BOUNDS,
        "Left, bottom, right and top in the CRS. Left may exceed right across 180 degrees.",
        makes_map=True,
        is_of_grid=True,
        form="four",
    )
    clip: "Area | None" = _option(
        values.AREA,
        "Cut the map to an area: a vector file, or W,S,E,N in degrees. Cells whose centre is "
        "outside it are nodata.",
        makes_map=True,
        is_of_grid=True,
    )
    resampling: str | None = _option(
        values.one_of(*METHODS),
        f"{', '.join(METHODS)}. Nearest by default, but backscatter is averaged, as power, on its "
        "way to a coarser grid.",
        is_of_grid=True,
    )
    height: tuple[float, ...] | None = _option(
        values.HEIGHTS,
        "Metres above the ellipsoid, as in 2000,8000: a map of each, from a layer of range bins.",
        makes_map=True,
    )
    allow_partial: bool | None = _option(
        values.SWITCH,
        "Read an image that is cut short or corrupt, with nodata for those lines.",
        form="switch",
    )
    like: "MapGrid | None" = _option(
        values.GRID,
        "A raster whose CRS, transform and shape the map takes.",
        makes_map=True,
        is_of_grid=True,
    )
    dem: tuple[str, ...] | None = _option(
        values.DEM,
        "Terrain-correct PALSAR with these heights: rasters, a folder of tiles, a URL, or "
        "copernicus, which fetches GLO-30.",
        makes_map=True,
        form="repeated",
    )
    geoid: str | None = _option(
        values.GEOID,
        "What the DEM's heights stand on: egm96, egm2008, none (the ellipsoid), or a grid file. "
        "By default its CRS or its name tells.",
    )
    dem_voids: str | None = _option(
        values.one_of("nodata", "sea"), "Where the DEM has no height: nodata, the default, or sea."
    )
    image_height: float | None = _option(
        values.IMAGE_HEIGHT,
        "With a DEM: the metres above the ellipsoid at which the producer projected the image, "
        "if not those that it states.",
    )
    speckle: str | None = _option(
        values.one_of("boxcar", "lee", "refined-lee", "gamma-map"),
        "Filter radar power on the product's own grid: boxcar, lee, refined-lee or gamma-map.",
    )
    speckle_size: int | None = _option(
        values.WINDOW, "The side of the speckle filter's window in pixels: odd, and 7 by default."
    )

    def __post_init__(self) -> None:
        if self.dem is None and not (self.geoid is None and self.image_height is None):
            raise OptionError("geoid and image_height apply only with dem (--dem)")
        if self.dem is None and self.dem_voids == "sea":
            raise OptionError("dem_voids applies only with dem (--dem)")
        if self.speckle_size and not self.speckle:
            raise OptionError("speckle_size applies only with speckle (--speckle)")
        if self.like and (self.dst_crs or self.res or self.bounds):
            raise OptionError(
                "like (--like) fixes the whole grid: leave out dst_crs, res and bounds"
            )

    @classmethod
    def of(cls, layer: str | None, options: Mapping[str, object]) -> Self:
        """Check a caller's keywords. Raises OptionError for a value that suits no product."""
        if unknown := sorted(set(options) - set(OPTIONS)):
            listed = ", ".join(OPTIONS)
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}. The options are {listed}")
        checked = {
            name: OPTIONS[name].kind.checked(name, given)
            for name, given in options.items()
            if given is not None
        }
        return cls(layer=layer, **checked)  # type: ignore[arg-type]

    @classmethod
    def from_texts(cls, texts: Mapping[str, str], more: Mapping[str, object] | None = None) -> Self:
        """Read the layer and options as `texts` spells them, with `more` as Python gives them."""
        if unknown := sorted(set(texts) - {"layer", *OPTIONS}):
            raise OptionError(f"there is no option {unknown[0]!r}. They are {', '.join(OPTIONS)}")
        given = {key: OPTIONS[key].kind.parse(texts[key]) for key in OPTIONS if texts.get(key)}
        return cls.of(texts.get("layer") or None, given | dict(more or {}))

    @property
    def given(self) -> dict[str, object]:
        """The options that have a value."""
        return {name: value for name in OPTIONS if (value := getattr(self, name)) is not None}

    @property
    def texts(self) -> dict[str, str]:
        """The layer and the options as text, with commas between several values."""
        texts = {name: OPTIONS[name].kind.spell(value) for name, value in self.given.items()}
        return {"layer": self.layer, **texts} if self.layer is not None else texts

    def on_grid(self, grid: "MapGrid") -> Self:
        return replace(self, like=grid, dst_crs=None, res=None, bounds=None)

    @property
    def asks_for_map(self) -> bool:
        return any(OPTIONS[name].makes_map for name in self.given)

    @property
    def limits_extent(self) -> bool:
        """Whether the map's extent is the user's, so that it may need only part of the image."""
        return bool(self.bounds or self.like or self.clip)


OPTIONS: dict[str, Option] = {
    declared.name: declared.metadata["option"] for declared in fields(Request) if declared.metadata
}


def takes_options(function: F) -> F:
    """Spell out a function's `**options` in its signature and its docstring, for `help`."""
    signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
    more = [
        inspect.Parameter(name, keyword, default=False if option.form == "switch" else None)
        for name, option in OPTIONS.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *more])
    helps = (
        textwrap.fill(
            f"{name}: {option.help}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for name, option in OPTIONS.items()
    )
    function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Options:", *helps])
    return function
