"""`ceosgeo sample`."""

from contextlib import closing
from typing import Any

import click

from ceosgeo.cli import options
from ceosgeo.cli.console import Bar, Command, Tally
from ceosgeo.cli.text_output import text_output
from ceosgeo.cli.workers import executor_for
from ceosgeo.errors import OptionError
from ceosgeo.options import OPTIONS
from ceosgeo.outputs.table import write_csv

_PIXEL_OPTIONS = [name for name, option in OPTIONS.items() if not option.is_of_grid]


@click.command(cls=Command, short_help="Write the values at places as CSV.")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--at", type=float, nargs=2, multiple=True, metavar="LON LAT", help="Repeatable.")
@click.option(
    "--points",
    metavar="FILE",
    help="A table with lon and lat, or a vector file of points or polygons.",
)
@click.option("--radius", type=float, metavar="METRES", help="The mean of the pixels so near.")
@click.option(
    "--stats",
    metavar="NAME,...",
    multiple=True,
    help="More columns: std, min, max or median. Repeatable.",
)
@click.option("--output", "-o", metavar="FILE.csv", help="Write here, not to standard output.")
@options.of_open(*_PIXEL_OPTIONS, repeats_layer=True)
@options.of_search
@click.option("--overwrite", is_flag=True, help="Replace FILE even if it is no earlier sample.")
@options.jobs
@options.scheduler
def sample(
    paths: tuple[str, ...],
    at: tuple[tuple[float, float], ...],
    points: str | None,
    layer: tuple[str, ...],
    output: str | None,
    overwrite: bool,
    jobs: int,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Write a row for each place, product and band that meet, oldest first.

    The value is that of the product's own pixel under the point, or with --radius the mean, in
    power, of those around it. A polygon gets the mean of the pixels whose centres are inside it.
    The places' other columns are kept. A bad product is named, the rest go on, and the exit
    status is 1.

    \b
    Examples:
      ceosgeo sample orbits/ --points gauges.csv --radius 10000 -o rain.csv
      ceosgeo sample scenes/ --points plots.gpkg --layer sigma0_db --stats std,median
    """
    from ceosgeo.collection.commands.sample import COLUMNS, sample

    if bool(at) == bool(points):
        raise OptionError("give either --at LON LAT or --points FILE")
    if len(layer) > 1:
        settings["layer"] = layer
    elif layer:
        settings["layer"] = layer[0]
    tally = Tally()
    with (
        text_output(output or "-", overwrite, ",".join(COLUMNS).encode()) as stream,
        executor_for(jobs, scheduler) as executor,
        closing(Bar()) as bar,
    ):
        rows = sample(
            paths,
            points or at,
            on_error=tally.report,
            executor=executor,
            progress=bar.stage,
            **settings,
        )
        if not rows:
            raise click.exceptions.Exit(1)  # A warning has said why. An earlier file stays.
        bar.close()
        write_csv(rows, list(rows[0]), stream)
    tally.finish()
