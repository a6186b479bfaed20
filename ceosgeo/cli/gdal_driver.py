"""The hidden commands that the GDAL driver runs."""

import click

from ceosgeo.cli.console import Command


@click.command(cls=Command, hidden=True)
def serve_gdal() -> None:
    """Answer the GDAL driver, whose socket is the standard input, until its program ends."""
    from ceosgeo.vsi.server import serve

    serve()


@click.command(hidden=True, context_settings={"ignore_unknown_options": True})
@click.argument("arguments", nargs=-1)
def describe_for_gdal(arguments: tuple[str, ...]) -> None:
    """Answer a driver that an earlier release built."""
    raise click.ClickException("this driver is out of date: run `ceosgeo install-gdal-driver`")
