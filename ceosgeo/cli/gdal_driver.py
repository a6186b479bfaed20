"""`ceosgeo install-gdal-driver`, and the hidden command that the driver runs."""

import os
import shlex
from pathlib import Path
from typing import Any

import click

from ceosgeo.cli import options
from ceosgeo.cli.console import Command, explained
from ceosgeo.errors import UnknownProductError


class _NotOurs(click.ClickException):
    """Tells the driver to leave the file to GDAL's own."""

    exit_code = 3


@click.command(cls=Command, short_help="Build the driver with which GDAL opens products.")
@click.argument("folder", required=False, type=click.Path(file_okay=False))
def install_gdal_driver(folder: str | None) -> None:
    """Build the GDAL driver CEOSGEO into FOLDER, and print what to set.

    It needs gdal-config and a C++ compiler; GDAL_CONFIG, CXX, CXXFLAGS and LDFLAGS are obeyed.
    FOLDER is by default in your data folder. Build again after upgrading GDAL or ceosgeo.
    """
    from ceosgeo_gdal.build import install

    plugin = install(folder)
    earlier = os.environ.get("GDAL_DRIVER_PATH", "").split(os.pathsep)
    folders = dict.fromkeys(filter(None, [str(plugin.parent), *earlier]))
    click.echo(f"Built {plugin}. Set this wherever GDAL or QGIS is started:", err=True)
    click.echo(f"export GDAL_DRIVER_PATH={shlex.quote(os.pathsep.join(folders))}")


@click.command(cls=Command, hidden=True)
@click.argument("path")
@click.argument("entry", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--cache-mb", type=click.IntRange(min=0), required=True)
@options.layer
@options.bands
@click.option("--dst-crs")
@click.option("--res", type=float, multiple=True)
@click.option("--resampling")
@options.height
@options.dem
@options.geoid
def describe_for_gdal(path: str, entry: Path, cache_mb: int, **settings: Any) -> None:
    """Fill ENTRY, a new folder of the GDAL driver's cache."""
    from ceosgeo_gdal.describe import describe
    from ceosgeo_gdal.eviction import evict

    try:
        describe(path, entry, **{key: value for key, value in settings.items() if value})
    except UnknownProductError as error:
        raise _NotOurs(explained(error)) from None
    evict(entry, cache_mb * 2**20)
