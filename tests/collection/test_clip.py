"""Maps cut to an area."""

import json
import os

import numpy as np
import pytest
import rasterio
import shapely

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange
from tests.collection.scenes import spoil_line
from tests.ground import SAMPLES, holds, lonlat_by_gdal

RING = (
    shapely.Point(138.7, 35.4).buffer(0.007).difference(shapely.Point(138.701, 35.4).buffer(0.002))
)


def centres(src):
    return lonlat_by_gdal(src, *np.indices(src.shape))


@pytest.mark.parametrize("options", [{}, {"dst_crs": 4326}, {"res": 2}])
@pytest.mark.parametrize("scene", [Geocoded(), Geocoded(rotated=True), GroundRange()])
def test_cells_whose_centre_is_outside_are_nodata(tmp_path, scene, options):
    path = scene.write(tmp_path)
    with (
        ceosgeo.open(path, "sigma0", clip=RING, **options) as src,
        ceosgeo.open(path, "sigma0", like=src) as whole,
    ):
        inside = holds(RING, *centres(src)).reshape(src.shape)
        assert np.array_equal(src.read(1), np.where(inside, whole.read(1), np.nan), equal_nan=True)
        assert np.isfinite(src.read(1)).sum() > 0.9 * inside.sum()
    rows, cols = np.nonzero(inside)  # No wider than the area.
    assert max(rows.min(), cols.min(), len(inside) - 1 - rows.max()) <= 2


def test_a_north_up_scene_keeps_its_pixels_and_other_lines_are_not_read(tmp_path):
    scene = Geocoded(rows=6000, cols=900)
    spoil_line(path := scene.write(tmp_path), 0.03)
    with ceosgeo.open(path, clip=(138.695, 35.395, 138.705, 35.405)) as src:
        values, (x, y) = src.read(1, masked=True), src.xy(0, 0)
    row, col = (scene.xy(0, 0)[1] - y) / 12.5, (x - scene.xy(0, 0)[0]) / 12.5
    assert (row, col) == pytest.approx((round(row), round(col)), abs=1e-3)
    stored = scene.counts("HH", round(row), round(row) + len(values))[:, round(col) :]
    assert (values == stored[:, : values.shape[1]]).all()
    with pytest.raises(ceosgeo.DamagedProductError), ceosgeo.open(path) as src:
        src.read()


def test_across_180_degrees(tmp_path, cli):
    path = GroundRange(lon=180, lat=-16, spacing=300).write(tmp_path)
    grid = "--dst-crs", "EPSG:4326", "--res", 0.01
    cli("convert", path, tmp_path / "a.tif", "--clip", "179.9,-16.1,-179.9,-15.9", *grid)
    with rasterio.open(tmp_path / "a.tif") as src:
        assert tuple(src.bounds) == pytest.approx((179.9, -16.1, 180.1, -15.9))
        assert src.read(1).all()


def test_a_swath_and_a_terrain_corrected_scene(tmp_path):
    granule, terrain = Granule(algorithm="2AKu"), SAMPLES / "terrain"
    around = shapely.Point(*(degrees[32, 24] for degrees in granule.lonlat("FS"))).buffer(0.6)
    mountain = shapely.Point(138.73, 35.36).buffer(0.03)
    for path, area, options in [
        (granule.write(tmp_path), around, {}),
        (next(terrain.glob("*.zip")), mountain, {"dem": terrain / "dem.tif"}),
    ]:
        with ceosgeo.open(path, clip=area, **options) as src:
            assert np.array_equal(src.read_masks(1).ravel() > 0, holds(area, *centres(src)))


def test_a_name_holds_a_long_outline_and_follows_a_file(tmp_path):
    path, file = Geocoded().write(tmp_path), tmp_path / "area.json"
    for area in (shapely.Point(138.7, 35.4).buffer(0.005, quad_segs=500), RING):
        file.write_text(json.dumps(area.__geo_interface__))
        for clip in (area, file):
            with rasterio.open(ceosgeo.vsi_path(path, clip=clip)) as src:
                assert np.array_equal(src.read(1).ravel() > 0, holds(area, *centres(src)))


def test_a_rerun_notices_another_area_within_the_same_bounds(tmp_path):
    path = Geocoded().write(tmp_path)
    areas = RING, RING, shapely.Polygon(RING.exterior)
    outcomes = [next(ceosgeo.batch.convert(path, tmp_path / "out", clip=area)) for area in areas]
    assert [(one.skipped, bool(one.error)) for one in outcomes] == [
        (False, False),
        (True, False),
        (False, True),
    ]


def test_what_has_no_inside_and_what_misses(tmp_path):
    path = Geocoded().write(tmp_path)
    with pytest.raises(ceosgeo.OptionError, match="clip needs a polygon"):
        ceosgeo.open(path, clip=shapely.Point(138.7, 35.4))
    with ceosgeo.open(path, clip=RING.exterior) as src:
        assert src.read(1)[src.height // 2, src.width // 2]
    with pytest.warns(ceosgeo.ProductWarning, match="clip misses the product"):
        ceosgeo.open(path, clip=(139, 36, 139.01, 36.01)).close()


def test_a_batch_passes_over_the_products_that_miss_its_clip(tmp_path, cli):
    scenes = [Geocoded(), Geocoded(lon=138.8, frame=1), Geocoded(lon=20, frame=2)]
    for scene in scenes:
        scene.write(tmp_path / "in")
    (outcome,) = ceosgeo.batch.convert(tmp_path / "in", tmp_path / "out", clip=RING)
    assert os.listdir(tmp_path / "out") == [f"{scenes[0].id}.tif"]
    assert outcome.error is None
    # Both areas must be met.
    apart = "--clip", "138.69,35.39,138.71,35.41", "--intersects", "19,35,21,36"
    assert "no match" in cli("convert", tmp_path / "in", tmp_path / "none", *apart, status=1).stderr
    assert not (tmp_path / "none").exists()


def test_a_dem_may_bring_a_clip_into_a_scene_whose_flat_footprint_misses_it(tmp_path):
    """A plateau of 2,000 m is drawn some 2.5 km toward the radar, which flies to the west."""
    scene = GroundRange(spacing=50)
    path = scene.write(tmp_path)
    grid = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.01, 0, 138, 0, -0.01, 36)}
    with rasterio.open(
        tmp_path / "dem.tif", "w", "GTiff", 150, 150, 1, dtype="int16", **grid
    ) as dem:
        dem.write(np.full((1, 150, 150), 2000, "int16"))

    east = ceosgeo.footprint(path).bounds[2]

    def outcome_at(lon):
        clip = shapely.Point(lon, scene.lat).buffer(0.002)
        assert not ceosgeo.footprint(path).intersects(clip)
        options = {"clip": clip, "dem": tmp_path / "dem.tif", "geoid": "none", "overwrite": True}
        (outcome,) = ceosgeo.batch.convert(path, tmp_path / "out", "sigma0", **options)
        return outcome

    with rasterio.open(outcome_at(east + 0.003).value) as src:
        assert np.isfinite(src.read()).any()
    assert isinstance(outcome_at(east + 0.06).error, ceosgeo.NoMatchError)
