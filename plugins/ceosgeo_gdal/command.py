"""`ceosgeo install-gdal-driver`."""

import os
import shlex

import click

from ceosgeo import CeosgeoError
from ceosgeo_gdal.build import install


@click.command(short_help="Build the driver with which GDAL opens products.")
@click.argument("folder", required=False, type=click.Path(file_okay=False))
def install_gdal_driver(folder: str | None) -> None:
    """Build the GDAL driver CEOSGEO into FOLDER, and print what to set.

    It needs gdal-config and a C++ compiler; GDAL_CONFIG, CXX, CXXFLAGS and LDFLAGS are obeyed.
    FOLDER is by default in your data folder. Build again after upgrading GDAL or ceosgeo.
    """
    try:
        plugin = install(folder)
    except (CeosgeoError, OSError) as error:
        raise click.ClickException(str(error)) from None
    earlier = os.environ.get("GDAL_DRIVER_PATH", "").split(os.pathsep)
    folders = dict.fromkeys(filter(None, [str(plugin.parent), *earlier]))
    click.echo(f"Built {plugin}. Set this wherever GDAL or QGIS is started:", err=True)
    click.echo(f"export GDAL_DRIVER_PATH={shlex.quote(os.pathsep.join(folders))}")
