"""`ceosgeo stack`."""

from contextlib import closing
from typing import Any

import click

from ceosgeo.cli import options
from ceosgeo.cli.console import Bar, Command, Tally
from ceosgeo.cli.workers import executor_for
from ceosgeo.errors import OptionError


@click.command(cls=Command, short_help="Write a cube of many products, through time.")
@click.argument("paths", metavar="PATH...", nargs=-1)
@click.argument("out", metavar="OUT.nc|OUT.zarr")
@click.option(
    "--groupby",
    metavar="NAME",
    help="A step of time for each pass, day, month or year, rather than for each product.",
)
@click.option(
    "--method",
    default="first",
    metavar="NAME",
    help="Merges a step's products: first (the default) or last in time, mean, min, max or count.",
)
@options.of_open(repeats_layer=True)
@options.of_search
@options.overwrite
@options.jobs
@options.scheduler
def stack(
    paths: tuple[str, ...],
    out: str,
    layer: tuple[str, ...],
    jobs: int,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Write layers of every product in and below the PATHs on one grid, as CF NetCDF or Zarr.

    A bad product is named, the cube is written without it, and the exit status is 1.

    \b
    Examples:
      ceosgeo stack archive/ cube.nc --layer sigma0_db --like basin.tif --groupby pass
      ceosgeo stack orbits/ days.zarr --groupby day --method mean --res 0.25 --jobs 4
    """
    from ceosgeo.collection.commands.stack import write_stack

    if not paths:
        raise OptionError("give a PATH, and then OUT")
    layers: str | tuple[str, ...] | None = layer or None
    if len(set(layer)) == 1:
        layers = layer[0]
    tally = Tally()
    with executor_for(jobs, scheduler) as executor, closing(Bar()) as bar:
        write_stack(
            paths,
            out,
            layers,
            on_error=tally.report,
            executor=executor,
            progress=bar.stage,
            **settings,
        )
    tally.finish()
