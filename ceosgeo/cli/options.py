"""Options that several commands share, spelled as in `rio`."""

import json
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import click

from ceosgeo.options import OPTIONS, values
from ceosgeo.options.request import Option

F = TypeVar("F", bound=Callable[..., object])


def _parsed(option: Option, _: click.Context, __: click.Parameter, given: object) -> object:
    if isinstance(given, tuple) and option.kind is not values.DEM:  # A path may hold a comma.
        given = ",".join(given)
    return option.kind.parse(given) if given and isinstance(given, str) else given or None


def of_open(*names: str) -> Callable[[F], F]:
    """Give a command --layer, and the flags of these options of `open`, or of all."""

    def decorate(command: F) -> F:
        for name in reversed(names or list(OPTIONS)):
            option = OPTIONS[name]
            command = click.option(
                *(name, f"--{name.replace('_', '-')}", *option.other_flags),
                metavar=option.kind.metavar,
                multiple=option.form == "repeated",
                nargs=4 if option.form == "four" else 1,
                is_flag=option.form == "switch" or None,
                callback=partial(_parsed, option),
                help=option.help + " Repeatable." * (option.form == "repeated"),
            )(command)
        return layer(command)

    return decorate


def _pairs(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    if wrong := [text for text in given if "=" not in text]:
        raise click.BadParameter(f"expected NAME=VALUE, not {wrong[0]!r}")
    return dict(text.split("=", 1) for text in given)


def _storage(ctx: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> object:
    words = {"true": True, "false": False}
    try:
        return {
            name: json.loads(text) if text[:1] == "{" else words.get(text.lower(), text)
            for name, text in _pairs(ctx, flag, given).items()
        }
    except json.JSONDecodeError as error:
        raise click.BadParameter(f"a value in braces must be JSON: {error}") from None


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
            "--datetime",
            metavar="RANGE",
            help="Only products of this time: 2008, 2008-06-01/2008-09-30 or 2008-06/..",
        ),
        click.option(
            "--intersects",
            metavar="AREA",
            help="Only products over this area: a vector file, or W,S,E,N in degrees.",
        ),
    ):
        command = flag(command)
    return command


layer = click.option(
    "--layer", metavar="NAME", help="A layer that `info` lists, with or without its groups."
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
