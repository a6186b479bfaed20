"""`ceosgeo info`."""

import json
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import click

from ceosgeo import api
from ceosgeo.cli.console import Command
from ceosgeo.discovery import identify
from ceosgeo.util.text import printable

#: More than this are listed by group.
_FEW_LAYERS = 16
#: Of more than this, the first and the last are named.
_FEW_BANDS = 4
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
    if as_json:
        click.echo(json.dumps(report, indent=2))
    else:
        click.echo("\n".join(_lines(report, product.layers.main)))


def _lines(report: dict[str, Any], main: tuple[str, ...]) -> Iterator[str]:
    yield _row(report["id"], "", indent=0)
    yield _row("Product", "{platform} {instrument}, level {level}".format(**report))
    if report["start"]:
        yield _row("Time", "{start} to {end}".format(**report))
    else:
        yield _row("Time", "not stated")
    yield _row("Path", report["path"])
    yield from _properties_and_tags(report)
    for note in report["notes"]:
        yield _row("Note", note)
    for number, grid in enumerate(report["grids"]):
        yield "\n{:,} rows of {:,} columns: {}".format(*grid["shape"], _KINDS[grid["kind"]])
        yield from _grid(grid)
        layers = [layer for layer in report["layers"] if layer["grid"] == number]
        yield from _layers_of_grid(layers, main)
    if report["terrain_layers"]:
        names = [layer["name"].rpartition("/")[2] for layer in report["terrain_layers"]]
        yield _row("With --dem", ", ".join(dict.fromkeys(names)))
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


def _rows(label: str, values: Iterable[str]) -> Iterator[str]:
    """Yield a row for each value, with the label on the first only."""
    for value in values:
        yield _row(label, value)
        label = ""


def _grid(grid: dict[str, Any]) -> Iterator[str]:
    if grid["transform"]:
        yield _row("CRS", grid["crs"])
        yield _row("Transform", ", ".join(f"{term:.12g}" for term in grid["transform"]))
    elif grid["gcps"]:
        yield _row("Control points", f"{grid['gcps']} in {grid['crs']}")
    if grid["spacing"]:
        yield _row("Spacing", "{:,.2f} m down, {:,.2f} m across".format(*grid["spacing"]))
    centre = grid["lonlat"]["centre"]
    if centre:
        yield _row("Centre (lon, lat)", "{:.5f}, {:.5f}".format(*centre))
    for note in grid["notes"]:
        yield _row("Note", note)
    for doubt in grid["doubts"]:
        yield _row("Warning", doubt)
    yield from _rows("Checks", map(_check, grid["checks"]))


def _check(check: dict[str, Any]) -> str:
    if check["tolerance"] is None:
        verdict = ""
    elif check["ok"]:
        verdict = "ok"
    else:
        verdict = "FAILED"
    return f"{check['miss']:>9,.3f} m  {verdict:<6} {check['name']}"


def _layers_of_grid(layers: list[dict[str, Any]], main: tuple[str, ...]) -> Iterator[str]:
    """Describe the main layers and only name the rest, unless there are few and none is main."""
    others = {layer["name"]: layer for layer in layers}
    main_layers = [others.pop(name) for name in main if name in others]
    if main_layers or len(others) > _FEW_LAYERS:
        yield from _layers(main_layers)
        yield from _groups(list(others.values()))
    else:
        yield from _layers(list(others.values()))


def _layers(layers: list[dict[str, Any]]) -> Iterator[str]:
    width = max((len(layer["name"]) for layer in layers), default=0)
    lines = [
        f"{layer['name']:<{width}}  {layer['dtype']:<9} {layer['units']:<8} {_bands(layer)}"
        for layer in layers
    ]
    return _rows("Layers", lines)


def _bands(layer: dict[str, Any]) -> str:
    """Name a layer's bands, unless its own name says as much."""
    names = layer["bands"]
    text = ", ".join(names)
    if len(names) > _FEW_BANDS:
        text = f"{names[0]} to {names[-1]}"
    if layer["name"].endswith(text):
        return ""
    return text


def _groups(layers: list[dict[str, Any]]) -> Iterator[str]:
    """List names only, by group, each with its count of bands if it has several."""
    groups: dict[str, list[str]] = {}
    for layer in layers:
        group, _, name = layer["name"].rpartition("/")
        count = layer["shape"][0]
        if count > 1:
            name = f"{name}[{count}]"
        groups.setdefault(group, []).append(name)
    for group, names in groups.items():
        label = f"{group}/" if group else "Layers"
        lines = textwrap.wrap(", ".join(names), _LIST_WIDTH, break_long_words=False)
        yield from _rows(label, lines)


def _tree(node: Any, units: dict[str, Any], indent: int) -> Iterator[str]:
    """Show a record's fields by name, or a list's records by number. These share their units."""
    if isinstance(node, dict):
        children = [(key, value, units.get(str(key), {})) for key, value in node.items()]
    else:
        children = [(number, value, units) for number, value in enumerate(node, start=1)]
    for key, value, unit in children:
        if _holds_records(value):
            yield _row(f"{key}:", "", indent)
            yield from _tree(value, unit, indent + 2)
        elif value is None:
            yield _row(f"{key}:", "", indent)
        else:
            yield _row(f"{key}:", f"{value} {unit or ''}", indent)


def _holds_records(value: object) -> bool:
    if isinstance(value, list):
        return any(isinstance(item, dict) for item in value)
    return isinstance(value, dict)
