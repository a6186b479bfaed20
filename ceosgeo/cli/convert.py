"""`ceosgeo convert`."""

import os
from contextlib import closing
from typing import Any

import click

from ceosgeo import api, batch
from ceosgeo.cli import options
from ceosgeo.cli.console import Bar, Command, Tally
from ceosgeo.cli.workers import executor_for
from ceosgeo.collection.selection import only_match
from ceosgeo.errors import OptionError


@click.command(cls=Command, short_help="Write a layer as a GeoTIFF or a VRT, reprojected or not.")
@click.argument("paths", metavar="PATH...", nargs=-1)
@click.argument("out")
@options.of_open()
@options.of_search
@options.creation_options
@click.option(
    "--format", "suffix", type=click.Choice(["tif", "vrt"]), help="What to write into a folder."
)
@options.overwrite
@options.jobs
@options.scheduler
def convert(
    paths: tuple[str, ...],
    out: str,
    suffix: str | None,
    jobs: int,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Write a layer to OUT: a Cloud Optimized GeoTIFF (.tif), a VRT (.vrt), or a folder.

    The product's own grid is kept, unless --dst-crs, --res, --bounds, --clip, --like, --dem or
    --height asks for a map. A swath is always gridded in a GeoTIFF.

    Into a folder goes every product in and below the PATHs, each named by its id. A bad product
    is reported and the rest go on. A rerun skips what is finished.

    \b
    Examples:
      ceosgeo convert scene.zip scene.tif --layer sigma0_db --dst-crs EPSG:4326
      ceosgeo convert scene.zip map.tif --layer gamma0_db --dem copernicus
      ceosgeo convert archive/ maps/ --dst-crs auto --res 100 --jobs 4
    """
    if not paths:  # click would blame PATH, as it fills OUT first.
        raise OptionError("give a PATH, and then OUT")
    is_folder = os.path.isdir(out) or not os.path.splitext(os.path.basename(out))[1]
    with closing(Bar()) as bar:
        if not is_folder:
            if len(paths) > 1 or suffix or scheduler:
                needs = "several PATHs, --format or --scheduler"
                raise OptionError(f"with {needs}, OUT must be a folder: end its name with /")
            search = {
                name: settings.pop(name) for name in ("intersects", "datetime", "storage_options")
            }
            source = only_match(paths[0], **search) if any(search.values()) else paths[0]
            api.convert(source, out, progress=bar.stage, **settings)
            return
        tally = Tally()
        with executor_for(jobs, scheduler) as executor:
            settings |= {"suffix": f".{suffix or 'tif'}", "executor": executor}
            for path in tally.values(batch.convert(paths, out, progress=bar.products, **settings)):
                click.echo(os.fsencode(os.path.join(out, os.path.basename(path))))
    tally.finish()
