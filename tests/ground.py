"""Where things lie, worked out without ceosgeo."""

from pathlib import Path

import numpy as np
import shapely
from pyproj import Geod, Transformer
from rasterio.transform import GCPTransformer

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "data_samples"
WGS84 = Geod(ellps="WGS84")


def sample(pattern):
    (path,) = SAMPLES.glob(f"*/{pattern}")
    return path


def metres(first, second):
    """The largest distance between two (longitudes, latitudes)."""
    ends = (np.ravel(each).tolist() for each in np.broadcast_arrays(*first, *second))
    return np.max(WGS84.inv(*ends)[2])


def _moved(source, target, x, y):
    lists = (np.ravel(each).tolist() for each in np.broadcast_arrays(x, y))
    return np.array(Transformer.from_crs(source, target, always_xy=True).transform(*lists))


def lonlat_by_gdal(dataset, rows, cols):
    """Where GDAL, by its defaults, puts pixel centres."""
    rows, cols = (np.ravel(each) for each in np.broadcast_arrays(rows, cols))
    points, crs = dataset.gcps
    if points:
        with GCPTransformer(points) as fit:
            x, y = fit.xy(rows, cols)
    else:
        crs, at = dataset.crs, dataset.transform
        x = at.c + at.a * (cols + 0.5) + at.b * (rows + 0.5)
        y = at.f + at.d * (cols + 0.5) + at.e * (rows + 0.5)
    return _moved(crs.to_wkt(), "EPSG:4326", x, y)


def values_at(dataset, lon, lat, band=1):
    """Of a north-up map."""
    x, y = _moved("EPSG:4326", dataset.crs.to_wkt(), lon, lat)
    at = dataset.transform
    east = (x - at.c) % 360 if dataset.crs.is_geographic else x - at.c
    return dataset.read(band)[np.floor((y - at.f) / at.e).astype(int), (east / at.a).astype(int)]


def brightest(dataset, band=1):
    """The middle of the cells that share the highest value."""
    values = np.abs(raw) if (raw := dataset.read(band)).dtype.kind == "c" else raw
    rows, cols = np.nonzero(values == np.nanmax(values))
    return lonlat_by_gdal(dataset, rows.mean(), cols.mean())


def square_km(area):
    return WGS84.geometry_area_perimeter(shapely.segmentize(area, 0.1))[0] / 1e6


def assert_follows_rfc_7946(area):
    assert area.is_valid
    assert not area.is_empty
    assert all(part.exterior.is_ccw for part in shapely.get_parts(area))
    assert shapely.box(-180, -90, 180, 90).covers(area)


def holds(area, lon, lat):
    with np.errstate(invalid="ignore"):
        return shapely.intersects_xy(area, (np.asarray(lon) + 180) % 360 - 180, lat)
