"""`ceosgeo ard`."""

import os
from contextlib import closing
from typing import Any

import click

from ceosgeo import batch
from ceosgeo.cli import options
from ceosgeo.cli.console import Bar, Command, Tally
from ceosgeo.cli.workers import executor_for
from ceosgeo.errors import OptionError
from ceosgeo.options import OPTIONS


@click.command(cls=Command, short_help="Write analysis-ready radar backscatter, with STAC.")
@click.argument("paths", metavar="PATH...", nargs=-1)
@click.argument("folder")
@options.flags_of(*(name for name in OPTIONS if name != "height"))
@options.of_search
@options.creation_options
@options.overwrite
@options.jobs
@options.scheduler
def ard(
    paths: tuple[str, ...], folder: str, jobs: int, scheduler: str | None, **settings: Any
) -> None:
    """Write every PALSAR product in and below the PATHs as normalised radar backscatter.

    Each gets FOLDER/ID/, with a COG of terrain-flattened gamma nought for each polarisation, a
    mask, the local incidence angle and a STAC Item. FOLDER/collection.json lists them all. --dem
    is required. The grid's corners are whole multiples of --res, which is by default the nearest
    of 6.25, 12.5, 25 m and so on.

    A bad product is reported and the rest go on. One that misses --clip is passed over. A rerun
    skips what is finished.

    \b
    Examples:
      ceosgeo ard scene.zip nrb/ --dem copernicus
      ceosgeo ard archive/ nrb/ --dem copernicus --res 25 --where mode=FBD --jobs 4
    """
    if not paths:  # click would blame PATH, as it fills FOLDER first.
        raise OptionError("give a PATH, and then FOLDER")
    tally = Tally()
    with executor_for(jobs, scheduler) as executor, closing(Bar()) as bar:
        outcomes = batch.ard(paths, folder, executor=executor, progress=bar.products, **settings)
        for item in tally.values(outcomes):
            click.echo(os.fsencode(os.path.join(folder, item["id"])))
    tally.finish()
