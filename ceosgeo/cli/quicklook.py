"""`ceosgeo quicklook`."""

from typing import Any

import click

from ceosgeo import api
from ceosgeo.cli import options
from ceosgeo.cli.console import Command


@click.command(cls=Command, short_help="Draw a layer as a PNG: a map, or a vertical section.")
@click.argument("path")
@click.argument("out", metavar="OUT.png")
@options.of_open()
@click.option("--ray", type=int, metavar="N", help="Draw the vertical section along ray N, from 0.")
@click.option("--size", default=1024, show_default=True, help="Pixels along the longer side.")
@click.option("--overwrite", is_flag=True, help="Replace OUT.png even if it is not a PNG.")
def quicklook(path: str, out: str, **settings: Any) -> None:
    """Draw a layer as a north-up PNG, with what is missing transparent.

    Backscatter is grey, or coloured by polarisation. Anything else gets a colour map and its
    scale; of several range bins or heights, the highest value is drawn. Where there is no rain,
    pictures of rain and reflectivity are transparent.
    """
    api.quicklook(path, out, **settings)
