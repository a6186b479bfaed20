"""`ceosgeo find`."""

import os
from typing import Any

import click

from ceosgeo.cli import options
from ceosgeo.cli.console import Command, Tally
from ceosgeo.collection.commands import find as finding
from ceosgeo.errors import NoMatchError


@click.command(cls=Command, short_help="List the products over an area and a span of time.")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@options.of_search
def find(paths: tuple[str, ...], **search: Any) -> None:
    """Print a path for each product in and below the PATHs, oldest first.

    The imaged area counts, not its box; and for a swath, the time when it passed over the area.

    \b
    Example:
      ceosgeo find archive/ --intersects basin.gpkg --datetime 2008-06/2008-09
    """
    tally = Tally()
    products = finding.find(*paths, on_error=tally.report, **search)
    for product in sorted(products, key=finding.by_time):
        click.echo(os.fsencode(product.shown_path))
    if not products and any(search.values()):
        raise NoMatchError("no match: no product was found of that area, time and kind")
    if not products:
        raise NoMatchError("no match: no product was found")
    tally.finish()
