"""A request: a layer's name, with the checked values of the options that were given."""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Self, TypeVar, get_args, get_type_hints

from ceosgeo.errors import OptionError
from ceosgeo.options.declarations import (
    METHODS,
    SWATH_METHODS,
    GridOptions,
    Option,
    Options,
    PixelOptions,
)

if TYPE_CHECKING:
    from ceosgeo.geo.grids.map_grid import MapGrid
    from ceosgeo.options.areas import Area

__all__ = [
    "METHODS",
    "OPTIONS",
    "SWATH_METHODS",
    "GridOptions",
    "Option",
    "Options",
    "PixelOptions",
    "Request",
    "layer_names",
    "takes_options",
    "takes_options_but",
]

F = TypeVar("F", bound=Callable[..., object])

_DOCSTRING_WIDTH = 96


@dataclass(frozen=True, kw_only=True)
class Request:
    """A layer's name and the options that were given, checked. It pickles.

    Each field holds what the option of that name in `Options` becomes. Helps and names list the
    options in this order.
    """

    layer: str | None = None
    bands: tuple[int | str, ...] | None = None
    dst_crs: str | None = None
    res: tuple[float, float] | None = None
    bounds: tuple[float, ...] | None = None
    clip: "Area | None" = None
    resampling: str | None = None
    height: tuple[float, ...] | None = None
    allow_partial: bool | None = None
    like: "MapGrid | None" = None
    dem: tuple[str, ...] | None = None
    geoid: str | None = None
    dem_voids: str | None = None
    image_height: float | None = None
    looks: tuple[int, int] | None = None
    speckle: str | None = None
    speckle_size: int | None = None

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
        unknown = sorted(set(options) - set(OPTIONS))
        if unknown:
            listed = ", ".join(OPTIONS)
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}. The options are {listed}")
        checked: dict[str, Any] = {
            name: OPTIONS[name].kind.checked(name, given)
            for name, given in options.items()
            if given is not None
        }
        return cls(layer=layer, **checked)

    @classmethod
    def from_texts(cls, texts: Mapping[str, str], more: Mapping[str, object] | None = None) -> Self:
        """Read the layer and options as `texts` spells them, with `more` as Python gives them."""
        unknown = sorted(set(texts) - {"layer", *OPTIONS})
        if unknown:
            raise OptionError(f"there is no option {unknown[0]!r}. They are {', '.join(OPTIONS)}")
        given = {key: OPTIONS[key].kind.parse(texts[key]) for key in OPTIONS if texts.get(key)}
        given.update(more or {})
        return cls.of(texts.get("layer") or None, given)

    @property
    def given(self) -> dict[str, object]:
        """The options that have a value."""
        values = {name: getattr(self, name) for name in OPTIONS}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def texts(self) -> dict[str, str]:
        """The layer and the options as text, with commas between several values."""
        texts = {name: OPTIONS[name].kind.spell(value) for name, value in self.given.items()}
        if self.layer is None:
            return texts
        return {"layer": self.layer, **texts}

    def on_grid(self, grid: "MapGrid") -> Self:
        return replace(self, like=grid, dst_crs=None, res=None, bounds=None)

    @property
    def asks_for_map(self) -> bool:
        return any(OPTIONS[name].makes_map for name in self.given)

    @property
    def limits_extent(self) -> bool:
        """Whether the map's extent is the user's, so that it may need only part of the image."""
        return bool(self.bounds or self.like or self.clip)


def layer_names(layer: object) -> Sequence[str | None]:
    """List the layers that are asked for, each once. None is a product's default one."""
    if layer is None or isinstance(layer, str):
        return [layer]
    names = list(layer) if isinstance(layer, Iterable) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise OptionError(f"layer must be a name, or a list of one or more, not {layer!r}")
    return list(dict.fromkeys(names))


def _declared_options() -> dict[str, Option]:
    """Read the declarations of `Options`. One that has no field in `Request` fails at import."""
    annotations = get_type_hints(Options, include_extras=True)
    order = [field.name for field in fields(Request)]
    return {name: get_args(annotations[name])[1] for name in sorted(annotations, key=order.index)}


OPTIONS = _declared_options()


def takes_options_but(*refused: str) -> Callable[[F], F]:
    """Do as `takes_options` does, for a function that refuses some options."""
    return lambda function: takes_options(function, refused)


def takes_options(function: F, refused: tuple[str, ...] = ()) -> F:
    """Spell out a function's `**options` in its signature and its docstring, for `help`."""
    signature = inspect.signature(function)
    parameters = [
        parameter
        for parameter in signature.parameters.values()
        if parameter.kind is not inspect.Parameter.VAR_KEYWORD
    ]
    lines = [inspect.cleandoc(function.__doc__ or ""), "", "Options:"]
    for name, option in OPTIONS.items():
        if name in refused:
            continue
        default = False if option.form == "switch" else None
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
        lines += textwrap.wrap(
            f"{name}: {option.help}",
            _DOCSTRING_WIDTH,
            initial_indent="    ",
            subsequent_indent="        ",
        )
    vars(function)["__signature__"] = signature.replace(parameters=parameters)
    function.__doc__ = "\n".join(lines)
    return function
