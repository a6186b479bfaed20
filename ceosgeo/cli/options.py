"""Options that several commands share, spelled as in `rio`."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import click

from ceosgeo.errors import OptionError
from ceosgeo.options import OPTIONS, values
from ceosgeo.options.repeats import united_areas, warn_of_repeat
from ceosgeo.options.request import Option
from ceosgeo.sources.remote import storage_options

F = TypeVar("F", bound=Callable[..., object])


def _parsed(option: Option, _: click.Context, __: click.Parameter, given: object) -> object:
    """Turn the words of a flag, and of its repeats, into what Python's keyword takes."""
    if not given:
        return None
    if isinstance(given, tuple):
        if option.kind is values.AREA:
            return united_areas(given, needs_inside=True)
        if option.kind is values.DEM:  # A path may hold a comma.
            return given
        return option.kind.parse(",".join(given))
    if isinstance(given, str):
        return option.kind.parse(given)
    return given


def _flag_of(name: str) -> Callable[[F], F]:
    option = OPTIONS[name]
    settings: dict[str, Any] = {"help": option.help}
    if option.form == "repeated" or option.kind is values.AREA:
        settings = {"help": f"{option.help} Repeatable.", "multiple": True}
    elif option.form == "four":
        settings["nargs"] = 4
    elif option.form == "switch":
        settings["is_flag"] = True
    return click.option(
        name,
        f"--{name.replace('_', '-')}",
        *option.other_flags,
        metavar=option.kind.metavar,
        callback=partial(_parsed, option),
        **settings,
    )


def of_open(*names: str, repeats_layer: bool = False) -> Callable[[F], F]:
    """Give a command --layer, and the flags of these options of `open`, or of all."""

    def decorate(command: F) -> F:
        for name in reversed(names or list(OPTIONS)):
            command = _flag_of(name)(command)
        return layers(command) if repeats_layer else layer(command)

    return decorate


def _pairs(_: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """Read each NAME=VALUE. A name that comes again, in any letter case, replaces the earlier."""
    pairs: dict[str, tuple[str, str]] = {}
    for text in given:
        name, equals, value = text.partition("=")
        if not equals:
            raise click.BadParameter(f"expected NAME=VALUE, not {text!r}")
        earlier = pairs.get(name.lower())
        if earlier and earlier[1] != value:
            warn_of_repeat(f"{flag.opts[0]} {name}")
        pairs[name.lower()] = name, value
    return dict(pairs.values())


def _storage(ctx: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> object:
    pairs = _pairs(ctx, flag, given)
    try:
        return {name: storage_options.value_of(text) for name, text in pairs.items()}
    except OptionError as error:
        raise click.BadParameter(str(error).removeprefix("storage_options: ")) from None


def _any_of_areas(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> str | None:
    if given and not all(given):
        raise click.BadParameter("the area is empty")
    return united_areas(given, needs_inside=False)


def of_search(command: F) -> F:
    """Give a command the flags that choose among the products."""
    for flag in (
        click.option(
            "--storage-option",
            "storage_options",
            metavar="NAME=VALUE",
            multiple=True,
            callback=_storage,
            help="For a bucket's file system, such as anon=true or profile=work.",
        ),
        click.option(
            "--where",
            metavar="KEY=VALUE",
            multiple=True,
            help="Only products with this property, which `info` shows: direction=ascending, "
            "track=406 or mode=FBS,FBD. Repeatable.",
        ),
        click.option(
            "--datetime",
            metavar="RANGE",
            help="Only products of this time: 2008, 2008-06-01/2008-09-30 or 2008-06/..",
        ),
        click.option(
            "--intersects",
            metavar="AREA",
            multiple=True,
            callback=_any_of_areas,
            help="Only products over this area: a vector file, or W,S,E,N in degrees. Repeatable.",
        ),
    ):
        command = flag(command)
    return command


layer = click.option(
    "--layer", metavar="NAME", help="A layer that `info` lists, with or without its groups."
)
layers = click.option(
    "--layer",
    metavar="NAME",
    multiple=True,
    help="A layer that `info` lists, with or without its groups. Repeatable.",
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace a file that exists.")
jobs = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(min=1),
    default=1,
    metavar="N",
    help="Work on N products at once, each in its own process.",
)
scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Work on this dask.distributed cluster, whose workers must see the same paths.",
)
creation_options = click.option(
    "--co",
    "creation_options",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_pairs,
    help="A creation option of GDAL's COG driver.",
)
