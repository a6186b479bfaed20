"""`ceosgeo footprint`."""

import os
import shlex
from collections.abc import Iterable
from contextlib import closing
from itertools import chain
from typing import Any

import click

from ceosgeo import batch
from ceosgeo.cli import options
from ceosgeo.cli.console import Bar, Command, Tally
from ceosgeo.cli.text_output import text_output
from ceosgeo.cli.workers import executor_for
from ceosgeo.errors import OptionError
from ceosgeo.outputs.geojson import as_text
from ceosgeo.outputs.vectors import DRIVERS

_OTHER_FORMATS = (".kmz", ".gml", ".csv", ".parquet", ".sqlite", ".gpx", ".tab", ".dxf")


@click.command(cls=Command, short_help="Write the imaged areas as GeoJSON or STAC Items.")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option(
    "--output", "-o", metavar="FILE", help="Write here: GeoJSON, or .gpkg, .kml, .shp or .fgb."
)
@options.layer
@options.of_search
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
    output = output or "-"
    if output.lower().endswith(_OTHER_FORMATS):
        geojson = f"{os.path.splitext(output)[0]}.geojson"
        raise OptionError(
            f"{output}: ceosgeo does not write this format. Write GeoJSON, then convert it with: "
            f"ogr2ogr {shlex.quote(output)} {shlex.quote(geojson)}"
        )
    is_json = not output.lower().endswith(tuple(DRIVERS))
    if not is_json and (sequence or settings["stac"]):
        raise OptionError(f"{output}: --sequence and --stac are for JSON only")
    tally = Tally()
    with executor_for(jobs, scheduler) as executor, closing(Bar()) as bar:
        outcomes = batch.footprints(paths, executor=executor, progress=bar.products, **settings)
        features = tally.values(outcomes)
        first = next(features, None)
        # With nothing to write, an earlier file stays as it is.
        if first is not None and is_json:
            _write_json(chain([first], features), output, sequence, overwrite)
        elif first is not None:
            batch.write_features(chain([first], features), output, overwrite=overwrite)
    tally.finish()


def _write_json(
    features: Iterable[dict[str, Any]], output: str, sequence: bool, overwrite: bool
) -> None:
    with text_output(output, overwrite, b"{") as stream:
        for text in as_text(features, sequence):
            stream.write(text)
            stream.flush()
