"""Options that several commands share, spelled as in `rio`."""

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
