"""The `ceosgeo` command: a small module for each subcommand, with no logic of its own.

They share flags from `options`, messages and progress from `console`, and `workers` for --jobs.
"""

import gc

import click

from ceosgeo import __version__
from ceosgeo.cli.aggregate import aggregate
from ceosgeo.cli.convert import convert
from ceosgeo.cli.find import find
from ceosgeo.cli.footprint import footprint
from ceosgeo.cli.gdal_driver import describe_for_gdal, serve_gdal
from ceosgeo.cli.info import info
from ceosgeo.cli.interrupts import end_on_interrupt
from ceosgeo.cli.mosaic import mosaic
from ceosgeo.cli.quicklook import quicklook
from ceosgeo.cli.sample import sample
from ceosgeo.cli.stack import stack


class _Commands(click.Group):
    """Our commands, and those that plugins register under `ceosgeo.commands`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        from importlib.metadata import entry_points

        return sorted({*self.commands, *entry_points(group="ceosgeo.commands").names})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.commands:
            return self.commands[cmd_name]
        from importlib.metadata import entry_points

        for entry in entry_points(group="ceosgeo.commands", name=cmd_name):
            command: click.Command = entry.load()
            return command
        return None


@click.group(
    cls=_Commands,
    commands=[
        info,
        find,
        footprint,
        convert,
        mosaic,
        stack,
        sample,
        aggregate,
        quicklook,
        serve_gdal,
        describe_for_gdal,
    ],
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
    # Imports make a million objects that stay, and at exit nothing needs collecting.
    gc.set_threshold(50_000, 20, 100)
    try:
        main(prog_name="ceosgeo")
    finally:
        gc.freeze()
