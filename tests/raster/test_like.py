"""The option `like`: one grid for many products."""

from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import Transformer
from scipy.spatial import KDTree

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Geocoded
from tests.ground import lonlat_by_gdal, metres
from tests.terrain.scenes import peak_near, with_targets


def test_like_gives_a_rotated_grid_exactly(tmp_path):
    target = Hills(base=0, bells=()).place(np.array([200]), np.array([-300]))
    path = with_targets(Geocoded(), Hills(base=0, bells=()), *target).write(tmp_path)
    ceosgeo.convert(
        Geocoded(rotated=True, frame=1).write(tmp_path), other := tmp_path / "other.tif"
    )
    with (
        rasterio.open(other) as like,
        ceosgeo.open(path, "sigma0", like=other, resampling="bilinear") as src,
    ):
        assert (src.crs, src.transform, src.shape) == (like.crs, like.transform, like.shape)
        assert src.transform.b
        assert metres(peak_near(src, target[0][0], target[1][0]), target) < 1.25


def on_sphere(lon, lat):
    lam, phi = np.radians(np.ravel(lon)), np.radians(np.ravel(lat))
    return 6371e3 * np.column_stack(
        [np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)]
    )


@pytest.mark.parametrize("method", ["nearest", "bilinear", "average"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3832"])
@pytest.mark.parametrize(
    ("a", "b", "d", "e"),
    [(1, 0, 0, 1), (-1, 0, 0, -1), (0.8, 0.6, 0.6, -0.8), (0, 1, 1, 0)],
    ids=["south up", "east on the left", "rotated", "on its side"],
)
def test_a_swath_across_180_takes_any_grid(tmp_path, crs, a, b, d, e, method):
    granule, size = Granule(node=161.5, profiles=False), 0.02 if crs == "EPSG:4326" else 2200
    lon, lat = granule.lonlat("FS")
    assert lon.min() < -179 < 179 < lon.max()
    x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(
        lon[32, 24], lat[32, 24]
    )
    a, b, d, e = size * np.array([a, b, d, e])
    at = Affine(a, b, x - 150 * (a + b), d, e, y - 150 * (d + e))
    like = SimpleNamespace(crs=crs, transform=at, shape=(300, 300))
    with ceosgeo.open(granule.write(tmp_path), "Latitude", like=like, resampling=method) as src:
        assert src.transform == at
        values, places = src.read(1).ravel(), lonlat_by_gdal(src, *np.indices(src.shape))
    apart, nearest = KDTree(on_sphere(lon, lat)).query(on_sphere(*places))
    assert np.isfinite(values[apart < 2400]).all()
    assert np.isnan(values[apart > 5500]).all()
    held = np.isfinite(values)
    assert held.sum() > 10_000
    assert np.abs(values - places[1])[held].max() < 0.05
    if method == "nearest":
        assert (values == lat.astype("f4").ravel()[nearest])[held].mean() > 0.999


@pytest.mark.parametrize("method", ["nearest", "average"])
def test_a_south_up_world_is_the_north_up_one_turned_over(tmp_path, method):
    path = Granule(node=161.5, profiles=False).write(tmp_path)
    like = SimpleNamespace(
        crs=4326, transform=Affine(0.25, 0, -180, 0, 0.25, -90), shape=(720, 1440)
    )
    with (
        ceosgeo.open(path, "Latitude", like=like, resampling=method) as turned,
        ceosgeo.open(
            path, "Latitude", res=0.25, bounds=(-180, -90, 180, 90), resampling=method
        ) as up,
    ):
        assert np.isfinite(up.read(1)[:, [0, -1]]).any(axis=0).all()
        assert np.allclose(turned.read(1)[::-1], up.read(1), atol=1e-5, equal_nan=True)
