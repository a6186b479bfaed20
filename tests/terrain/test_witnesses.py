"""Terrain correction against sarsen, a real corner reflector and real DEMs."""

import bz2
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from scipy.interpolate import KroghInterpolator
from scipy.signal import resample

import ceosgeo
from data_samples.builder.hills import Hills
from data_samples.builder.orbit import Orbit
from data_samples.builder.palsar import Geocoded, Slc
from data_samples.builder.palsar.slc import LIGHT
from tests.ground import metres, values_at
from tests.terrain.scenes import HILLS, cell_places, with_targets


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_geometry_agrees_with_sarsen(tmp_path):
    """Images whose values are their own rows and columns show where each cell was read."""
    from sarsen import geocoding, orbit

    scene = Slc(satellite="ALOS-2", rows=400, cols=200, prf=800.0)
    options = {"dem": HILLS.write_dem(tmp_path / "dem.tif"), "geoid": "none", "res": 3}
    found = []
    for ramp in np.indices((400, 200)):
        with ceosgeo.open(
            replace(scene, sigma0=1.0 + ramp).write(tmp_path), "sigma0", **options
        ) as src:
            found.append(src.read(1)[::20, ::20] - 1)
            lon, lat = (each[::20, ::20] for each in cell_places(src))
    seconds, start = np.arange(-60, 61, 10), np.datetime64("2015-01-01", "ns")
    axis = {"axis": [0, 1, 2]}
    times = {"azimuth_time": start + seconds * np.timedelta64(1, "s")}
    positions = xr.DataArray(scene.orbit.state(seconds)[0], times | axis, ("azimuth_time", "axis"))
    ground = xr.DataArray(HILLS.points(lon, lat), axis, ("y", "x", "axis"))
    seen = geocoding.backward_geocode(
        ground, orbit.OrbitPolyfitInterpolator.from_position(positions), zero_doppler_distance=1e-4
    )
    rows = ((seen.azimuth_time - start) / np.timedelta64(1, "s")).values * 800 + 199.5
    cols = (np.sqrt((seen.dem_distance**2).sum("axis")).values - scene.ranges(0)) / (LIGHT / 32e6)
    inside = (rows > 1) & (rows < 398) & (cols > 1) & (cols < 198)
    assert inside.sum() > 1000
    assert np.abs(np.array(found) - [rows, cols])[:, inside].max() < 0.05


class RealOrbit(Orbit):
    def __init__(self, seconds, positions, velocities):
        self._known = seconds, positions, velocities
        near = np.sort(np.argsort(np.abs(seconds))[:4])
        pairs = np.stack([positions[near], velocities[near]], axis=1).reshape(-1, 3)
        self._curve = KroghInterpolator(np.repeat(seconds[near], 2), pairs)

    def state(self, seconds):
        if np.size(seconds) == 28 and np.ptp(seconds) > 1000:  # The leader's own vectors.
            assert np.allclose(seconds, self._known[0])
            return self._known[1:]
        return self._curve(seconds), self._curve.derivative(seconds)


@dataclass(kw_only=True)
class Reflector(Slc):
    """Real samples, times and ranges in ESA's layout, which is at zero Doppler as they are."""

    real: SimpleNamespace

    @property
    def orbit(self):
        return self.real.orbit

    def seconds(self, rows):
        return self.real.first + np.asarray(rows, float) / self.prf

    def ranges(self, cols, beam=0):
        return self.real.near + LIGHT / 2e6 / self.sampling_rate * np.asarray(cols)

    def samples(self, polarisation, beam, top, bottom):
        return self.real.samples[top:bottom]


def oversampled(samples, times):
    """Band-limited interpolation: a sample is 24 m wide, and the peak lies between two."""
    for _ in range(2):
        turn = np.angle(np.vdot(samples[:-1], samples[1:]))  # Centres the spectrum.
        samples = samples * np.exp(-1j * turn * np.arange(len(samples)))[:, None]
        samples = resample(samples, times * len(samples)).T
    return np.ascontiguousarray(samples, "c8")


def test_the_real_reflector_lands_within_three_metres(real, tmp_path):
    with h5py.File(real("reflector/*.h5")) as root:
        swaths, orbit = root["science/LSAR/RSLC/swaths"], root["science/LSAR/RSLC/metadata/orbit"]
        band, centre = swaths["frequencyA"], 11760.0
        known = SimpleNamespace(
            orbit=RealOrbit(orbit["time"][:] - centre, orbit["position"][:], orbit["velocity"][:]),
            first=swaths["zeroDopplerTime"][0] - centre,
            near=band["slantRange"][0],
            samples=oversampled(band["HH"]["r"].astype("f4") + 1j * band["HH"]["i"], 8),
        )
        rates = {
            "prf": 8 / swaths["zeroDopplerTimeSpacing"][()],
            "sampling_rate": 8 * LIGHT / 2e6 / band["slantRangeSpacing"][()],
        }
    place = {"lon": -68.1728217, "lat": -9.7131174}
    time = datetime(2006, 7, 20, tzinfo=UTC) + timedelta(seconds=centre)
    scene = Reflector(
        maker="ESA", rows=800, cols=400, time=time, off_nadir=21.5, real=known, **place, **rates
    )
    dem = Hills(base=0, bells=(), **place).write_dem(tmp_path / "dem.tif", 2000)
    with ceosgeo.open(scene.write(tmp_path), "sigma0", dem=dem, geoid="none", res=1) as src:
        power, places = np.nan_to_num(src.read(1)), cell_places(src)
    assert power.max() > 10**3 * np.median(power[power > 0])
    weights = power * (power > 0.5 * power.max())
    assert metres([np.average(each, weights=weights) for each in places], place.values()) < 3


@pytest.mark.filterwarnings("ignore:.*voids or ends")
@pytest.mark.parametrize(
    ("pattern", "lon", "lat", "geoid", "doubts"),
    [
        ("N38W029*", -28.3992, 38.4683, 59.0, 0),
        ("fuji*", 138.7274, 35.3606, 41.25, 1),
        ("Rome*", 12.5, 42.0, 48.6, 0),
    ],
)
def test_real_dems_as_they_are_downloaded(
    real, tmp_path, recwarn, pattern, lon, lat, geoid, doubts
):
    dem = real(f"dem/{pattern}")
    plain = rasterio.MemoryFile(bz2.decompress(dem.read_bytes())) if dem.suffix == ".bz2" else None
    with plain.open() if plain else rasterio.open(dem) as src:
        lon, lat = map(float, src.xy(*src.index(lon, lat)))
        height = float(next(src.sample([(lon, lat)]))[0]) + geoid
    if plain:
        plain.close()
    scene = Geocoded(lon=lon - height * 1.3e-5, lat=lat, rows=240, cols=240)
    path = with_targets(
        scene, Hills(base=height, bells=()), np.array([lon]), np.array([lat]), 4
    ).write(tmp_path)
    with ceosgeo.open(path, "sigma0", dem=dem) as src:
        assert src.tags()["GEOID"] == "EGM96"
        assert values_at(src, lon, lat) > 9
    with ceosgeo.open(path, "gamma0", dem=dem) as src:
        assert np.isfinite(src.read()).mean() > 0.4
    assert sum("EGM96 is assumed" in str(each.message) for each in recwarn) >= doubts
    assert doubts or not any("assumed" in str(each.message) for each in recwarn)
