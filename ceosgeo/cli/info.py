"""`ceosgeo info`."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any

import click

from ceosgeo import api
from ceosgeo.cli.console import Command
from ceosgeo.discovery import identify
from ceosgeo.util.text import printable

#: More than this are listed by group.
_FEW_LAYERS = 16
_LIST_WIDTH = 80
#: The tags that repeat a property under another name.
_PROPERTY_OF_TAG = {
    "ORBIT_DIRECTION": "direction",
    "LOOK_SIDE": "look",
    "WRS_PATH": "track",
    "PRODUCT_VERSION": "version",
}
_KINDS = {
    "affine": "a map grid",
    "gcps": "control points",
    "swath": "a swath, with coordinates for each pixel",
    "none": "no position",
}


@click.command(cls=Command, short_help="Say what a product is, and where it lies.")
@click.argument("path")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
@click.option("--records", is_flag=True, help="Add every decoded field of the headers.")
def info(path: str, as_json: bool, records: bool) -> None:
    """Show what a product is, its layers, its georeferencing, and the residual of each check."""
    product = identify(path)
    report = api.info(product, records=records)
    click.echo(
        json.dumps(report, indent=2) if as_json else "\n".join(_lines(report, product.layers.main))
    )


def _lines(report: dict[str, Any], main: tuple[str, ...]) -> Iterator[str]:
    yield _row(report["id"], "", indent=0)
    yield _row("Product", "{platform} {instrument}, level {level}".format(**report))
    yield _row("Time", "{start} to {end}".format(**report) if report["start"] else "not stated")
    yield _row("Path", report["path"])
    yield from _properties_and_tags(report)
    for note in report["notes"]:
        yield _row("Note", note)
    for number, grid in enumerate(report["grids"]):
        yield "\n{:,} rows of {:,} columns: {}".format(*grid["shape"], _KINDS[grid["kind"]])
        yield from _grid(grid)
        layers = {each["name"]: each for each in report["layers"] if each["grid"] == number}
        first = [layers.pop(name) for name in main if name in layers]
        if first or len(layers) > _FEW_LAYERS:
            yield from _layers(first)
            yield from _groups(list(layers.values()))
        else:
            yield from _layers(list(layers.values()))
    if names := [each["name"] for each in report["terrain_layers"]]:
        yield _row("With --dem", ", ".join(dict.fromkeys(e.rpartition("/")[2] for e in names)))
    if "records" in report:
        yield "\nRecords"
        yield from _tree(report["records"], report["record_units"], 2)


def _properties_and_tags(report: dict[str, Any]) -> Iterator[str]:
    """List the properties under the names that `--where` takes, and then the other tags."""
    properties = report["properties"]
    for key, value in properties.items():
        is_shown_above = key in report
        if value is not None and not is_shown_above:
            yield _row(key.capitalize(), value)
    for key, value in report["tags"].items():
        same_property = _PROPERTY_OF_TAG.get(key, key.lower())
        if properties.get(same_property) is None:
            yield _row(key.replace("_", " ").capitalize().replace("ghz", "(GHz)"), value)


def _row(label: str, value: object, indent: int = 2) -> str:
    return printable(f"{' ' * indent}{label:<17} {value}".rstrip()).replace("\n", "\\n")


def _grid(grid: dict[str, Any]) -> Iterator[str]:
    if grid["transform"]:
        yield _row("CRS", grid["crs"])
        yield _row("Transform", ", ".join(f"{each:.12g}" for each in grid["transform"]))
    elif grid["gcps"]:
        yield _row("Control points", f"{grid['gcps']} in {grid['crs']}")
    if grid["spacing"]:
        yield _row("Spacing", "{:,.2f} m down, {:,.2f} m across".format(*grid["spacing"]))
    if centre := grid["lonlat"]["centre"]:
        yield _row("Centre (lon, lat)", "{:.5f}, {:.5f}".format(*centre))
    for note in grid["notes"]:
        yield _row("Note", note)
    for doubt in grid["doubts"]:
        yield _row("Warning", doubt)
    for index, check in enumerate(grid["checks"]):
        verdict = "" if check["tolerance"] is None else "ok" if check["ok"] else "FAILED"
        yield _row(
            "Checks" * (not index), f"{check['miss']:>9,.3f} m  {verdict:<6} {check['name']}"
        )


def _layers(layers: list[dict[str, Any]]) -> Iterator[str]:
    width = max((len(layer["name"]) for layer in layers), default=0)
    for index, layer in enumerate(layers):
        names = layer["bands"]
        bands = ", ".join(names) if len(names) <= 4 else f"{names[0]} to {names[-1]}"
        bands = "" if layer["name"].endswith(bands) else bands
        text = f"{layer['name']:<{width}}  {layer['dtype']:<9} {layer['units']:<8} {bands}"
        yield _row("Layers" * (not index), text)


def _groups(layers: list[dict[str, Any]]) -> Iterator[str]:
    """List names only, by group, each with its count of bands if it has several."""
    groups: dict[str, list[str]] = {}
    for layer in layers:
        group, _, name = layer["name"].rpartition("/")
        count = layer["shape"][0]
        groups.setdefault(group, []).append(f"{name}[{count}]" if count > 1 else name)
    for group, names in groups.items():
        lines = textwrap.wrap(", ".join(names), _LIST_WIDTH, break_long_words=False)
        for index, line in enumerate(lines):
            yield _row("" if index else f"{group}/" if group else "Layers", line)


def _tree(node: Any, units: dict[str, Any], indent: int) -> Iterator[str]:
    for key, value in node.items() if isinstance(node, dict) else enumerate(node, start=1):
        unit = units.get(str(key), {}) if isinstance(node, dict) else units
        if isinstance(value, dict) or (
            isinstance(value, list) and any(isinstance(e, dict) for e in value)
        ):
            yield _row(f"{key}:", "", indent)
            yield from _tree(value, unit, indent + 2)
        else:
            yield _row(f"{key}:", "" if value is None else f"{value} {unit or ''}", indent)
