"""`ceosgeo convert`."""

import os
from contextlib import closing
from typing import Any

import click

from ceosgeo import api, batch
from ceosgeo.cli import options
from ceosgeo.cli.console import Bar, Command, Tally
from ceosgeo.cli.workers import executor_for
from ceosgeo.collection.commands.find import only_match
from ceosgeo.errors import OptionError
from ceosgeo.model.product import Product
from ceosgeo.options.query import Query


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
    is reported and the rest go on. One that misses --clip is passed over. A rerun skips what is
    finished.

    \b
    Examples:
      ceosgeo convert scene.zip scene.tif --layer sigma0_db --dst-crs EPSG:4326
      ceosgeo convert scene.zip map.tif --layer gamma0_db --dem copernicus
      ceosgeo convert archive/ maps/ --dst-crs auto --res 100 --jobs 4
    """
    if not paths:  # click would blame PATH, as it fills OUT first.
        raise OptionError("give a PATH, and then OUT")
    has_suffix = bool(os.path.splitext(os.path.basename(out))[1])
    if os.path.isdir(out) or not has_suffix:
        with executor_for(jobs, scheduler) as executor:
            _convert_many(paths, out, suffix=suffix or "tif", executor=executor, **settings)
    elif len(paths) > 1 or suffix or scheduler:
        raise OptionError(
            "with several PATHs, --format or --scheduler, OUT must be a folder: end its name with /"
        )
    else:
        _convert_one(paths[0], out, **settings)


def _convert_one(
    path: str,
    out: str,
    intersects: object,
    datetime: object,
    where: tuple[str, ...],
    storage_options: dict[str, Any],
    **settings: Any,
) -> None:
    query = Query.of(intersects, datetime, where)
    source: Product | str = path
    if query or storage_options:
        source = only_match(path, query, storage_options)
    with closing(Bar()) as bar:
        api.convert(source, out, progress=bar.stage, **settings)


def _convert_many(paths: tuple[str, ...], folder: str, **settings: Any) -> None:
    tally = Tally()
    with closing(Bar()) as bar:
        outcomes = batch.convert(paths, folder, progress=bar.products, **settings)
        for path in tally.values(outcomes):
            click.echo(os.fsencode(os.path.join(folder, os.path.basename(path))))
    tally.finish()
