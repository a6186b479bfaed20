"""Slices at a height, where they land, and vertical sections."""

import h5py
import numpy as np
import pytest
import rasterio
from PIL import Image
from pyproj import Transformer

import ceosgeo
from data_samples.builder.dpr import FILL, Granule
from tests.ground import lonlat_by_gdal, metres, values_at

GEODETIC = Transformer.from_crs(4978, 4979, always_xy=True)
STORM = Granule(algorithm="2AKu", storm=True, scans=12)


def read(path, layer=None, **options):
    with ceosgeo.open(path, layer, **options) as src:
        return src.read()


def on_line(foot, satellite, height):
    """The longitude and latitude at which the line between two points has this height."""
    share = 0.01
    for _ in range(4):
        lon, lat, reached = GEODETIC.transform(*(foot + share * (satellite - foot)).tolist())
        share *= height / reached
    return lon, lat


def on_beam(granule, scan, ray, height):
    seconds = granule.seconds("FS", scan)
    foot = granule.ground(seconds, granule.swaths["FS"][ray])
    return on_line(foot, granule.satellite(seconds), height)


def middle(src, chosen):
    return tuple(np.mean(each) for each in lonlat_by_gdal(src, *np.nonzero(chosen)))


@pytest.mark.parametrize("method", ["nearest", "bilinear", "average"])
@pytest.mark.parametrize("grid", [{"res": 0.002}, {"dst_crs": "auto", "res": 200}])
def test_each_height_lies_on_its_beam(tmp_path, method, grid):
    with h5py.File(path := STORM.write(tmp_path), "r+") as root:
        root["FS/SLV/zFactorFinal"][:] = 10
        root["FS/SLV/zFactorFinal"][6, 2] = 40
    heights = [2000, 15_000]
    with ceosgeo.open(path, "zFactorFinal", height=heights, resampling=method, **grid) as src:
        assert src.descriptions == ("2000 m", "15000 m")
        for values, height in zip(src.read(), heights, strict=True):
            assert metres(middle(src, values > 37), on_beam(STORM, 6, 2, height)) < 100
    assert metres(on_beam(STORM, 6, 2, 1), on_beam(STORM, 6, 2, 15_000)) > 4000


@pytest.mark.parametrize("layer", ["echoPowerByHeight", "echoPower"])
def test_level_1b_is_corrected_in_a_geotiff(tmp_path, layer):
    granule = Granule(scans=8, mirrored=True)
    with h5py.File(path := granule.write(tmp_path), "r+") as root:
        root["FS/Receiver/echoPower"][4, 48] = -5000
    choice = {"height": 15_000} if layer == "echoPower" else {"bands": 61}
    ceosgeo.convert(path, tmp_path / "a.tif", layer, res=0.002, **choice)
    with rasterio.open(tmp_path / "a.tif") as src:
        assert metres(middle(src, src.read(1) == -50), on_beam(granule, 4, 48, 15_000)) < 100


@pytest.mark.parametrize(
    ("pattern", "layer"), [("*KUR*", "echoPower"), ("2A.GPM*", "zFactorMeasured")]
)
def test_real_beams_point_at_the_satellite_as_it_stood_for_each_ray(real, tmp_path, pattern, layer):
    with h5py.File(real("dpr/*KUR*")) as root:
        swath = root["FS"]
        late = swath["rayPointing/rayTiming"][5, 1] - swath["navigation/timeMidScanOffset"][5]
        satellite = swath["navigation/scPos"][5] + late * swath["navigation/scVel"][5]
        foot = float(swath["Longitude"][5, 1]), float(swath["Latitude"][5, 1]), 0
    foot = np.array(GEODETIC.transform(*foot, direction="INVERSE"))
    (path := tmp_path / "a.h5").write_bytes(real(f"dpr/{pattern}").read_bytes())
    with h5py.File(path, "r+") as root:
        field = root[ceosgeo.identify(path).layers[layer].name]
        field[:] = 10
        field[5, 1] = 200
    with ceosgeo.open(path, layer, height=20_000, dst_crs="auto", res=100) as src:
        values = src.read(1)
        assert (
            metres(middle(src, values == np.nanmax(values)), on_line(foot, satellite, 20_000)) < 40
        )
        # These rays are all on one side, so that aloft the last leaves the ground's footprint.
        assert np.isfinite(values).sum() / 100 > 0.93 * 100 * 4.93 * 5.35


@pytest.mark.parametrize("removed", [[], ["PRE/ellipsoidBinOffset", "navigation/scPos"]])
def test_level_2_heights_equal_those_that_version_7_states(real, tmp_path, removed):
    (path := tmp_path / "a.h5").write_bytes(real("dpr/2A.GPM*").read_bytes())
    with h5py.File(path, "r+") as root:
        for name in removed:
            del root[f"FS/{name}"]
    for values, height in zip(
        read(path, "height", height=[500, 18_000]), [500, 18_000], strict=True
    ):
        assert (np.nanmin(values), np.nanmax(values)) == pytest.approx((height, height), abs=0.05)
    with ceosgeo.open(path, "paramDSD", height=[1000, 2000]) as src:
        assert src.descriptions[1:3] == ("1000 m, DSD 2", "2000 m, DSD 1")


def test_bins_are_blended_as_power(tmp_path):
    with h5py.File(path := STORM.write(tmp_path), "r+") as root:
        root["FS/PRE/ellipsoidBinOffset"][:] = root["FS/PRE/localZenithAngle"][:, 24] = 0
        root["FS/SLV/zFactorFinal"][6, 24, 164:168] = [FILL, 40, 20, FILL]
    heights = 125.16335 * np.array([9.25, 10.25, 10.75, 400 / 2])
    with pytest.warns(ceosgeo.ProductWarning, match="no value at the height of 25,033 m"):
        src = ceosgeo.open(path, "zFactorFinal", height=heights, res=0.02)
    with src:
        (found,) = src.sample([on_beam(STORM, 6, 24, 1000)])
    expected = [10 * np.log10(0.75 * 100 + 0.25 * 10_000), 40, np.nan, np.nan]
    assert found == pytest.approx(expected, abs=1e-3, nan_ok=True)


def test_what_cannot_be_placed_is_refused_by_name(tmp_path, cli):
    path = STORM.write(tmp_path)
    with pytest.raises(ceosgeo.LayerError, match="no range bins"):
        read(path, height=2000)
    for wrong in ([], "high", np.nan, 1e6):
        with pytest.raises(ceosgeo.OptionError, match="height must be"):
            read(path, "zFactorFinal", height=wrong)
    with h5py.File(path, "r+") as root:
        root["FS/navigation/scPos"][3] = FILL
    with (
        pytest.warns(ceosgeo.ProductWarning, match="49 of 588 beams"),
        ceosgeo.open(path, "zFactorFinal", height=2000, res=0.01) as src,
    ):
        found = [values_at(src, *on_beam(STORM, scan, 30, 2000)) for scan in (2, 3)]
    assert np.isnan(found).ravel().tolist() == [False, True]
    with h5py.File(path, "r+") as root:
        del root["FS/navigation"], root["FS/PRE/ellipsoidBinOffset"]
    options = "--layer", "zFactorFinal", "--height", "2000,8000"
    error = cli("convert", path, tmp_path / "a.tif", *options, status=1).stderr
    assert "ellipsoidBinOffset" in error
    assert "scPos" in error


def test_a_rerun_tells_two_heights_apart(tmp_path):
    path = STORM.write(tmp_path)
    options = {"layer": "zFactorFinal", "bounds": (130, 30, 140, 35)}
    outcomes = [
        next(ceosgeo.batch.convert(path, tmp_path / "out", height=height, **options))
        for height in (2000, 2000, 3000)
    ]
    assert [each.skipped for each in outcomes] == [False, True, False]


def drawn(cli, path, *options):
    cli("quicklook", path, path.with_suffix(".png"), "--size", 400, *options)
    with Image.open(path.with_suffix(".png")) as image:
        return np.array(image)


def test_a_section_shows_an_echo_at_its_distance_and_height(tmp_path, cli):
    with h5py.File(path := STORM.write(tmp_path), "r+") as root:
        root["FS/SLV/zFactorFinal"][:] = FILL
        root["FS/SLV/zFactorFinal"][3:6, 0, 125:151] = 40
        upward = np.cos(np.radians(root["FS/PRE/localZenithAngle"][4, 0]))
    page = drawn(cli, path, "--layer", "zFactorFinal", "--ray", 0)
    rows, cols = np.nonzero(page[..., 3] == 0)
    plot = page[rows.min() : rows.max() + 1, cols.min() : cols.max() + 1, 3]
    assert plot.shape == (160, 400)
    rows, cols = np.nonzero(plot)
    assert (cols.min(), cols.max() + 1) == pytest.approx((100, 200), abs=1)
    heights = 8000 * (1 - np.array([rows.max() + 1, rows.min()]) / 160)
    assert heights == pytest.approx(np.array([24.5, 50.5]) * 125.16 * upward, abs=110)
    options = "quicklook", path, tmp_path / "b.png", "--layer", "zFactorFinal", "--ray", 49
    assert "from 0 to 48" in cli(*options, status=2).stderr


def test_no_rain_is_transparent(tmp_path, cli):
    wet = []
    for dry_scans in (0, 9):
        with h5py.File(path := STORM.write(tmp_path), "r+") as root:
            root["FS/SLV/precipRateNearSurface"][:] = 5 * (np.arange(12) >= dry_scans)[:, None]
        picture = drawn(cli, path)[:-58]
        is_label = (np.ptp(picture[..., :3], axis=2) == 0) & (picture[..., 3] > 0)
        wet.append((picture[..., 3] > 0).sum() - is_label.sum())
    assert wet[1] == pytest.approx(wet[0] / 4, rel=0.05)
