"""A product's layers as lazy xarray variables."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import xarray as xr
from pyproj import CRS
from xarray.conventions import decode_cf_variable
from xarray.core import indexing

import ceosgeo
from ceosgeo.cf import attributes_of, band_labels, grid_coordinates
from ceosgeo.options import OPTIONS
from ceosgeo_xarray.arrays import BinArray, LayerArray, OpenedArray, options_for

_VALUES_IN_A_CHUNK = 2**23
#: Real granules are compressed in runs of this many scans.
_ROWS_TOGETHER = 32
_POSITIONS = {"Longitude": "degrees_east", "Latitude": "degrees_north"}
#: Along a dimension that runs through frequencies, the coordinates that name them and the levels.
_FREQUENCY_LABELS = {"freq": "freq_name", "bin_freq": "frequency", "height_freq": "frequency"}
_LEVEL_LABELS = {"bin_freq": "range_bin", "height_freq": "level"}


def groups_of(product: ceosgeo.Product) -> dict[str, list[ceosgeo.Layer]]:
    groups: dict[str, list[ceosgeo.Layer]] = {}
    for name, layer in product.layers.items():
        if name.rpartition("/")[2] != "browse":  # It is on a grid of its own.
            group = name.partition("/")[0] if "/" in name else ""
            groups.setdefault(group, []).append(layer)
    return groups


def short_name(layer: ceosgeo.Layer) -> str:
    return layer.name.rpartition("/")[2]


def layer_that_suits(layers: list[ceosgeo.Layer], options: dict[str, Any]) -> ceosgeo.Layer:
    """Pick one that all the options suit, or else the first, which says why they do not."""
    for layer in layers:
        if options_for(layer, options) == options:
            return layer
    return layers[0]


def _dimension(axes: dict[str, object], axis: str, content: object, variable_name: str) -> str:
    """Name an axis. One that differs from an earlier layer's gets a name of its own."""
    if axes.setdefault(axis, content) == content:
        return axis
    return f"{axis}_{variable_name}"


def dataset_of(
    product: ceosgeo.Product, group: str, layers: list[ceosgeo.Layer], options: dict[str, Any]
) -> xr.Dataset:
    check_options(product, layers, options)
    coordinates: dict[str, xr.Variable] = {}
    if layers and "looks" in options:
        layers, coordinates = _multilooked(product, layers, options)
    elif layers:
        coordinates = grid_coordinates(layers[0].geolocation)
    variables: dict[str, xr.Variable] = {}
    uses = Counter(map(short_name, layers))
    axes: dict[str, object] = {}
    for layer in layers:
        name = short_name(layer)
        if uses[name] > 1:
            name = layer.name.partition("/")[2].replace("/", "_")
        dims = [
            _dimension(axes, axis, size, name)
            for axis, size in zip(layer.axes[1:], layer.shape[1:], strict=True)
        ]
        band = None
        if layer.bands != (short_name(layer),):
            band = _dimension(axes, layer.axes[0], layer.bands, name)
            coordinates |= band_coordinates(band, layer, layer.bands)
        variable = _variable(product, layer, band, dims, options_for(layer, options))
        if "spatial_ref" in coordinates:
            variable.encoding["grid_mapping"] = "spatial_ref"
        if name in _POSITIONS:
            variable.attrs |= {"standard_name": name.lower(), "units": _POSITIONS[name]}
            coordinates[name.lower()] = variable
        else:
            variables[name] = variable
    bins = _bin_variables(layers, coordinates)
    # Level 1B has an axis of that name, and version 7 stores the heights.
    name = "binHeight" if "height" in coordinates else "height"
    if name in variables:
        coordinates[name] = variables.pop(name)
    elif "height" in bins:
        coordinates[name] = bins["height"]
    variables |= {f"bin_{name}": bins[name] for name in bins if name != "height"}
    if group in product.tables:
        variables = _per_scan(product, group) | variables
        coordinates["time"] = variables.pop("time")
    return xr.Dataset(variables, coordinates, product_attributes(product))


def _multilooked(
    product: ceosgeo.Product, layers: list[ceosgeo.Layer], options: dict[str, Any]
) -> tuple[list[ceosgeo.Layer], dict[str, xr.Variable]]:
    """Give the layers that `looks` applies to their new shape, and describe their grid."""
    with ceosgeo.open(product, layer_that_suits(layers, options).name, **options) as src:
        points = src.gcps
        grid = SimpleNamespace(
            shape=src.shape, kind="gcps", gcps=lambda: points, crs=None, transform=src.transform
        )
        if src.crs:
            grid.crs = CRS(src.crs.to_wkt())
    height, width = grid.shape
    kept = [layer for layer in layers if layer.takes_looks]
    reshaped = [replace(layer, shape=(layer.shape[0], height, width)) for layer in kept]
    return reshaped, grid_coordinates(grid)


def check_options(
    product: ceosgeo.Product, layers: list[ceosgeo.Layer], options: dict[str, Any]
) -> None:
    """Have `open` refuse what is wrong, or suits no layer, now and not when values are read."""
    if layers and set(options) - {"allow_partial"}:
        ceosgeo.open(product, layer_that_suits(layers, options).name, **options).close()


def band_coordinates(
    dim: str, layer: ceosgeo.Layer, names: tuple[str, ...]
) -> dict[str, xr.Variable]:
    """Label bands. Where they run along frequencies, add each one's frequency, and its bin."""
    labels = {dim: band_labels(dim, names)}
    if layer.band_aliases:
        parts = [name.split(", ") for name in names]
        # The index numbers the frequencies, and a second coordinate names them.
        numbers = {name: alias for alias, name in layer.band_aliases.items()}
        numbered = tuple(", ".join([*part[:-1], numbers[part[-1]]]) for part in parts)
        labels[dim] = band_labels(dim, numbered)
        label = _FREQUENCY_LABELS.get(dim, f"{dim}_frequency")
        labels[label] = xr.Variable(dim, [part[-1] for part in parts])
        if dim in _LEVEL_LABELS:
            labels[_LEVEL_LABELS[dim]] = band_labels(dim, tuple(part[0] for part in parts))
    return labels


def _bin_variables(
    layers: list[ceosgeo.Layer], coordinates: dict[str, xr.Variable]
) -> dict[str, xr.Variable]:
    """Make the height, longitude and latitude of the swath's range bins, if it has any."""
    binned = [layer for layer in layers if layer.has_bins and layer.axes[0].startswith("bin")]
    if not binned:
        return {}
    layer = next((layer for layer in binned if layer.axes[0] == "bin"), binned[0])
    numbers = tuple(dict.fromkeys(name.partition(", ")[0] for name in layer.bands))
    coordinates.setdefault("bin", band_labels("bin", numbers))
    descriptions = {
        "height": {"standard_name": "height_above_reference_ellipsoid", "units": "m"},
        "longitude": {"long_name": "longitude of each range bin", "units": "degrees_east"},
        "latitude": {"long_name": "latitude of each range bin", "units": "degrees_north"},
    }
    chunks = _chunks(layer.shape[1:], len(numbers))
    dims = ("scan", "ray", "bin")
    encoding = {"preferred_chunks": dict(zip(dims, (*chunks[1:], chunks[0]), strict=True))}
    return {
        which: xr.Variable(
            dims,
            indexing.LazilyIndexedArray(BinArray(layer, len(numbers), which)),
            attributes,
            encoding,
        )
        for which, attributes in descriptions.items()
        if which == "height" or layer.has_beams
    }


def _chunks(shape: tuple[int, int], bands: int) -> tuple[int, int, int]:
    runs = max(1, _VALUES_IN_A_CHUNK // (bands * shape[1] * _ROWS_TOGETHER))
    return bands, min(runs * _ROWS_TOGETHER, shape[0]), shape[1]


def _variable(
    product: ceosgeo.Product,
    layer: ceosgeo.Layer,
    band: str | None,
    dims: list[str],
    options: dict[str, Any],
) -> xr.Variable:
    is_swath = layer.axes[1] == "scan"
    if band is None:
        order: tuple[int, ...] = (1, 2)
    elif is_swath:
        order = (1, 2, 0)
    else:
        order = (0, 1, 2)
    names = [[band, *dims][axis] for axis in order]
    # Whole lines, and in a swath every bin, as that is how the values are stored.
    bands_together = layer.shape[0] if is_swath else 1
    chunks = _chunks(layer.shape[1:], bands_together)
    sizes = [chunks[axis] for axis in order]
    encoding = {"preferred_chunks": dict(zip(names, sizes, strict=True))}
    data: Any = LayerArray(layer, order, options.get("allow_partial", False))
    if "speckle" in options or "looks" in options:
        data = OpenedArray(product, layer.name, options, layer.shape[order[0] :], layer.dtype)
    return xr.Variable(
        names,
        indexing.LazilyIndexedArray(data),
        attributes_of(layer) | filter_of(options),
        encoding,
    )


def filter_of(options: dict[str, Any]) -> dict[str, Any]:
    """Record multilooking and a speckle filter in a variable's attributes."""
    attributes: dict[str, Any] = {}
    if "looks" in options:
        kind = OPTIONS["looks"].kind
        attributes["looks"] = kind.spell(kind.checked("looks", options["looks"]))
    if "speckle" in options:
        attributes["speckle_filter"] = options["speckle"]
        attributes["speckle_size"] = options.get("speckle_size", 7)
    return attributes


def _per_scan(product: ceosgeo.Product, group: str) -> dict[str, xr.Variable]:
    table = product.tables[group]
    variables = {}
    for name in table.dtype.names or ():
        values = table[name]
        attributes = dict(product.tables.attributes[group].get(name, {}))
        fill = attributes.pop("nodata", None)
        if fill is not None:
            attributes["_FillValue"] = values.dtype.type(fill)
        dims = ["scan", *(f"{name}_{axis}" for axis in range(1, values.ndim))]
        variables[name] = xr.Variable(dims, values.copy(), attributes)
    return variables


def product_attributes(product: ceosgeo.Product) -> dict[str, str]:
    times = {"time_coverage_start": product.start, "time_coverage_end": product.end}
    return {
        "Conventions": "CF-1.10",
        "id": product.id,
        "platform": product.platform,
        "instrument": product.instrument,
        "processing_level": product.level,
        **{key: time.isoformat(timespec="milliseconds") for key, time in times.items() if time},
        **{key.lower(): value for key, value in product.tags.items()},
    }


def masked(dataset: xr.Dataset) -> xr.Dataset:
    """Turn whole numbers that have a `_FillValue` into floats with NaN, lazily."""
    decoded = {
        name: decode_cf_variable(name, array.variable, decode_times=False, decode_timedelta=False)
        for name, array in dataset.data_vars.items()
    }
    return dataset.assign(decoded)
