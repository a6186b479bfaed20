"""`ceosgeo aggregate`."""

from contextlib import closing
from typing import Any

import click

from ceosgeo.cli import options
from ceosgeo.cli.console import Bar, Command, Tally
from ceosgeo.cli.workers import executor_for
from ceosgeo.errors import OptionError
from ceosgeo.options import OPTIONS
from ceosgeo.options.declarations import StatisticsOptions


@click.command(cls=Command, short_help="Write statistics of many products' pixels in each cell.")
@click.argument("paths", metavar="PATH...", nargs=-1)
@click.argument("out", metavar="OUT.nc|OUT.zarr")
@click.option(
    "--by",
    metavar="NAME",
    multiple=True,
    help="Split the pixels by a layer of classes, such as rain_type or surface_type, or by "
    "local_hour, direction, day, month or year. Repeatable.",
)
@click.option("--threshold", metavar="X", help="Also take the pixels above this value apart.")
@click.option("--bins", metavar="X,Y,...", help="The edges of a histogram, as in 0,1,10,100.")
@options.of_open(*(name for name in OPTIONS if name in StatisticsOptions.__annotations__))
@options.of_search
@options.overwrite
@options.jobs
@options.scheduler
def aggregate(
    paths: tuple[str, ...], out: str, jobs: int, scheduler: str | None, **settings: Any
) -> None:
    """Write the count, mean, std, min and max of a layer in each cell, as CF NetCDF or Zarr.

    Each pixel of every product in and below the PATHs counts once, in the cell that holds its
    centre, and --datetime chooses scans. A bad product is named and left out whole, and the exit
    status is 1.

    \b
    Examples:
      ceosgeo aggregate 2A/ rain.nc --res 0.25 --threshold 0 --by month
      ceosgeo aggregate 2A/ cycle.zarr --res 5 --by rain_type --by local_hour --jobs 4
    """
    from ceosgeo.collection.commands.aggregate import write_aggregate

    if not paths:
        raise OptionError("give a PATH, and then OUT")
    tally = Tally()
    with executor_for(jobs, scheduler) as executor, closing(Bar()) as bar:
        write_aggregate(
            paths, out, on_error=tally.report, executor=executor, progress=bar.stage, **settings
        )
    tally.finish()
