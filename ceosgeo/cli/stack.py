"""`ceosgeo stack`."""

from contextlib import closing
from typing import Any

import click

from ceosgeo.cli import options
from ceosgeo.cli.console import Bar, Command, Tally
from ceosgeo.errors import OptionError


@click.command(cls=Command, short_help="Write a cube with a step of time for each product.")
@click.argument("paths", metavar="PATH...", nargs=-1)
@click.argument("out", metavar="OUT.nc|OUT.zarr")
@options.of_open()
@options.of_search
@options.overwrite
def stack(paths: tuple[str, ...], out: str, **settings: Any) -> None:
    """Write a layer of every product in and below the PATHs on one grid, as CF NetCDF or Zarr.

    A bad product is named, the cube is written without it, and the exit status is 1.

    \b
    Example:
      ceosgeo stack archive/ cube.nc --layer sigma0_db --like basin.tif
    """
    from ceosgeo.collection.commands.stack import write_stack

    if not paths:
        raise OptionError("give a PATH, and then OUT")
    tally = Tally()
    with closing(Bar()) as bar:
        write_stack(paths, out, on_error=tally.report, progress=bar.stage, **settings)
    tally.finish()
