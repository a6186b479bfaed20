"""`ceosgeo footprint`."""

import os
import shlex
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from typing import IO, Any

import click

from ceosgeo import batch
from ceosgeo.cli import options
from ceosgeo.cli.console import Bar, Command, Tally
from ceosgeo.cli.workers import executor_for
from ceosgeo.discovery import find
from ceosgeo.errors import OptionError
from ceosgeo.outputs.destination import is_own_kind, staged
from ceosgeo.outputs.geojson import as_text

_OTHER_FORMATS = (
    ".kml",
    ".kmz",
    ".shp",
    ".gpkg",
    ".gml",
    ".fgb",
    ".csv",
    ".parquet",
    ".sqlite",
    ".gpx",
    ".tab",
    ".dxf",
)


@click.command(cls=Command, short_help="Write the imaged areas as GeoJSON or STAC Items.")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--output", "-o", metavar="FILE", help="Write here, not to standard output.")
@options.layer
@click.option("--sequence", is_flag=True, help="One Feature a line, not a FeatureCollection.")
@click.option(
    "--precision",
    type=click.IntRange(0, 12),
    default=6,
    show_default=True,
    metavar="N",
    help="Decimals of a degree.",
)
@click.option("--stac", is_flag=True, help="Write STAC 1.1 Items.")
@click.option("--overwrite", is_flag=True, help="Replace FILE even if it is not JSON.")
@options.jobs
@options.scheduler
def footprint(
    paths: tuple[str, ...],
    output: str | None,
    sequence: bool,
    overwrite: bool,
    jobs: int,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Write the imaged area of every product in and below the PATHs as RFC 7946 GeoJSON.

    \b
    Example:
      ceosgeo footprint archive/ -o footprints.geojson
    """
    if output and output.lower().endswith(_OTHER_FORMATS):
        stem, names = os.path.splitext(output)[0], shlex.quote(output)
        raise OptionError(
            f"{output}: ceosgeo writes GeoJSON only. Write that, then convert it with: "
            f"ogr2ogr {names} {shlex.quote(f'{stem}.geojson')}"
        )
    tally = Tally()
    with executor_for(jobs, scheduler) as executor, closing(Bar()) as bar:
        outcomes = batch.footprints(paths, executor=executor, progress=bar.products, **settings)
        features = tally.values(outcomes)
        # With nothing to write, an earlier file stays as it is.
        if first := list(islice(features, 1)):
            with _opened(output or "-", overwrite) as stream:
                for text in as_text(chain(first, features), sequence):
                    stream.write(text)
                    stream.flush()
    tally.finish()


@contextmanager
def _opened(output: str, overwrite: bool) -> Iterator[IO[str]]:
    is_device = os.path.exists(output) and not os.path.isfile(output)
    if output == "-" or is_device or output.startswith("/dev/std"):
        with click.open_file(output, "w", encoding="utf-8") as stream:
            yield stream
        return
    is_json = is_own_kind(output, b"{")
    there = find(output, on_error=lambda _: None) if os.path.isfile(output) and not is_json else []
    with (
        staged(
            output, overwrite or is_json, [e for each in there for e in each.files]
        ) as temporary,
        open(temporary, "w", encoding="utf-8") as stream,
    ):
        yield stream
