"""Statistics of granules, worked out with h5py and plain NumPy."""

import h5py
import numpy as np
import pandas as pd
from pyproj import Transformer

RAIN = "precipRateNearSurface"
_CLOCK = {"year": "Year", "month": "Month", "day": "DayOfMonth", "hour": "Hour"}
_CLOCK |= {"minute": "Minute", "second": "Second", "ms": "MilliSecond"}


def pixels_of(paths, field=f"SLV/{RAIN}"):
    """Make a table of the pixels of the good scans, with NaN for a value that is fill."""
    return pd.concat([_pixels_of(path, field) for path in paths], ignore_index=True)


def _pixels_of(path, field):
    with h5py.File(path) as root:
        swath = root["FS" if "FS" in root else "NS"]
        clock = {key: swath[f"ScanTime/{name}"][:].astype(int) for key, name in _CLOCK.items()}
        values = swath[field][:]
        columns = {
            "lon": swath["Longitude"][:].astype(float),
            "lat": swath["Latitude"][:].astype(float),
            "value": np.where(values < -1000, np.nan, values),
            "rate": swath[f"SLV/{RAIN}"][:],
            "time": pd.to_datetime(pd.DataFrame(clock)).to_numpy()[:, None],
            "is_good": swath["scanStatus/dataQuality"][:][:, None] == 0,
            "direction": (np.gradient(swath["navigation/scLat"][:]) < 0).astype(int)[:, None],
        }
        if "CSF/typePrecip" in swath:
            columns["rain_type"] = np.maximum(swath["CSF/typePrecip"][:], 0) // 10**7
            columns["surface_type"] = swath["PRE/landSurfaceType"][:] // 100
    table = pd.DataFrame(
        {name: np.broadcast_to(column, values.shape).ravel() for name, column in columns.items()}
    )
    hours = (table.time - table.time.dt.floor("D")) / np.timedelta64(1, "h")
    table["local_hour"] = np.floor(hours + table.lon / 15).astype(int) % 24
    return table[table.is_good]


def with_cells(pixels, stats):
    """Keep the pixels that have a value and lie on the result's grid, with their `y` and `x`."""
    reference = stats.spatial_ref.attrs
    left, a, b, top, d, e = map(float, reference["GeoTransform"].split())
    to_map = Transformer.from_crs(4326, reference["crs_wkt"], always_xy=True)
    x, y = to_map.transform(pixels.lon.to_numpy(), pixels.lat.to_numpy())
    east = x - left
    if reference["grid_mapping_name"] == "latitude_longitude":
        east %= 360
    cols, rows = np.floor(np.linalg.solve([[a, b], [d, e]], [east, y - top]))
    is_inside = (rows >= 0) & (rows < stats.sizes["y"]) & (cols >= 0) & (cols < stats.sizes["x"])
    placed = pixels.assign(y=rows, x=cols)[is_inside].dropna(subset="value")
    return placed.astype({"y": int, "x": int})


def assert_statistics(stats, pixels, by=(), threshold=None, bins=None, is_decibels=False):
    """Check every variable, of one band, in every cell. `by` names columns of indexes."""
    stats = stats.squeeze("band") if "band" in stats.dims else stats
    pixels = with_cells(pixels, stats)
    assert len(pixels)
    expected = {name: np.full(stats[name].shape, np.nan) for name in stats.data_vars}
    for name in {"count", "count_above", "histogram"} & expected.keys():
        expected[name][...] = 0
    all_values = pixels.value.to_numpy()
    for index, members in pixels.groupby([*by, "y", "x"]).indices.items():
        values = all_values[members]
        cell = _moments(values, is_decibels) | {"min": values.min(), "max": values.max()}
        if threshold is not None:
            above = _moments(values[values > threshold], is_decibels)
            cell |= {f"{name}_above": value for name, value in above.items()}
        for name, value in cell.items():
            expected[name][index] = value
        if bins is not None:
            expected["histogram"][*index[:-2], :, *index[-2:]] = np.histogram(values, bins)[0]
    for name, values in expected.items():
        np.testing.assert_allclose(stats[name], values, rtol=1e-6, atol=1e-9, err_msg=name)


def _moments(values, is_decibels):
    if not len(values):
        return {"count": 0}
    values = values.astype(float)
    if not is_decibels:
        return {"count": len(values), "mean": values.mean(), "std": values.std()}
    power = 10 ** (values / 10)
    with np.errstate(divide="ignore"):
        mean, std = 10 * np.log10([power.mean(), power.std()])
    return {"count": len(values), "mean": mean, "std": std}
