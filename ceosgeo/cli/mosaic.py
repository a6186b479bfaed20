"""`ceosgeo mosaic`."""

from contextlib import closing
from typing import Any

import click

from ceosgeo.cli import options
from ceosgeo.cli.console import Bar, Command, Tally
from ceosgeo.cli.workers import executor_for
from ceosgeo.errors import OptionError


@click.command(cls=Command, short_help="Write one map of many products.")
@click.argument("paths", metavar="PATH...", nargs=-1)
@click.argument("out", metavar="OUT.tif")
@click.option(
    "--method",
    default="first",
    metavar="NAME",
    help="first (the default) or last in time, mean, min, max or count.",
)
@options.of_open()
@options.of_search
@options.creation_options
@options.overwrite
@options.jobs
@options.scheduler
def mosaic(
    paths: tuple[str, ...], out: str, jobs: int, scheduler: str | None, **settings: Any
) -> None:
    """Write a layer of every product in and below the PATHs as one GeoTIFF.

    Means are of power, and bands are matched by name. A bad product is named, the map is written
    without it, and the exit status is 1.

    \b
    Examples:
      ceosgeo mosaic archive/ basin.tif --layer gamma0_db --dem copernicus --clip basin.gpkg
      ceosgeo mosaic orbits/ june.tif --method mean --datetime 2019-06 --res 0.25
    """
    from ceosgeo.collection.commands.mosaic import mosaic

    if not paths:
        raise OptionError("give a PATH, and then OUT")
    tally = Tally()
    with executor_for(jobs, scheduler) as executor, closing(Bar()) as bar:
        mosaic(paths, out, on_error=tally.report, executor=executor, progress=bar.stage, **settings)
    tally.finish()
