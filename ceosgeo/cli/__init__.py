"""The `ceosgeo` command."""

import click

from ceosgeo import __version__
from ceosgeo.cli.convert import convert
from ceosgeo.cli.footprint import footprint
from ceosgeo.cli.gdal_driver import describe_for_gdal, install_gdal_driver
from ceosgeo.cli.info import info
from ceosgeo.cli.interrupts import end_on_interrupt
from ceosgeo.cli.quicklook import quicklook


@click.group(
    commands=[info, footprint, convert, quicklook, install_gdal_driver, describe_for_gdal],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="ceosgeo")
def main() -> None:
    """Open PALSAR, MSR, DPR and PR products as georeferenced rasters.

    A PATH is a product's folder, any one of its files, its zip or tar archive, or a URL.
    """


def run() -> None:
    """Be the process `ceosgeo`, which an interrupt always ends."""
    end_on_interrupt()
    main(prog_name="ceosgeo")
