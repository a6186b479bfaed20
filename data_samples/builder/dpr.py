"""Synthetic DPR and PR granules, from a circular orbit over a turning Earth."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import h5py
import numpy as np

from .orbit import AXES, GM, SPIN, to_geodetic, to_lonlat, unit
from .scene import graticule, letter_f

SCAN_SECONDS = 0.7
RAY_DEGREES = 0.71
FILL = np.float32(-9999.9)
#: Metres above the ellipsoid of a thin bright layer in `echoPower`.
BRIGHT_BAND = 4000


@dataclass(kw_only=True)
class Granule:
    #: 1BKu, 1BKa, 1BPR or 2AKu.
    algorithm: str = "1BKu"
    version: int = 7
    #: 7,925 make a whole orbit of GPM.
    scans: int = 64
    #: Degrees along the orbit from the ascending node to the first scan, and that node's longitude.
    phase: float = 35.0
    node: float = 120.0
    time: datetime = datetime(2019, 10, 12, 9, 30, 0, 250_000, UTC)
    orbit_number: int = 31934
    #: Whether ray 0 is on the other side.
    mirrored: bool = False
    #: Whether power fields have noise, so that they compress as real ones do.
    noisy: bool = False
    #: False leaves out the fields that have range bins.
    profiles: bool = True

    @property
    def trmm(self):
        return self.algorithm.endswith("PR")

    @property
    def name(self):
        end = self.time + timedelta(seconds=self.scans * SCAN_SECONDS)
        if self.algorithm.startswith("2A"):
            when = f"{self.time:%Y%m%d-S%H%M%S}-E{end:%H%M%S}"
            return f"2A.GPM.Ku.V9-20211125.{when}.{self.orbit_number:06d}.V0{self.version}A.HDF5"
        head, code = {"Ku": ("GPMCOR_KUR", "DUB"), "Ka": ("GPMCOR_KAR", "DAB")}.get(
            self.algorithm[2:], ("GPMTRM_KUR", "PU1")
        )
        when = f"{self.time:%y%m%d%H%M}_{end:%H%M}"
        return f"{head}_{when}_{self.orbit_number:06d}_1BS_{code}_0{self.version}A.h5"

    @property
    def swaths(self):
        """The scan angle of each ray, by swath."""
        wide = np.arange(-24.0, 25)
        if not self.algorithm.endswith("Ka"):
            rays = {"FS" if self.version >= 7 else "NS": wide}
        elif self.time < datetime(2018, 5, 21, tzinfo=UTC):
            rays = {"MS": wide[12:37], "HS": wide[12:36] + 0.5}
        else:
            rays = {"MS": wide[12:37], "HS": np.concatenate([wide[37:], wide[:12]])}
        return {
            name: each * RAY_DEGREES * (-1 if self.mirrored else 1) for name, each in rays.items()
        }

    def seconds(self, swath, scans):
        return (np.asarray(scans, float) + 0.47 * (swath == "HS")) * SCAN_SECONDS

    def satellite(self, seconds):
        radius, tilt = AXES[0] + 400e3, np.radians(35 if self.trmm else 65)
        along = np.radians(self.phase) + np.sqrt(GM / radius**3) * seconds
        turn = np.radians(self.node) - SPIN * seconds
        x, y = np.cos(along), np.sin(along) * np.cos(tilt)
        fixed = [x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn)]
        return radius * np.stack([*fixed, np.sin(along) * np.sin(tilt)], axis=-1)

    def ground(self, seconds, degrees):
        """Where a ray meets the ellipsoid. The two broadcast, and may lie between pixels."""
        position = self.satellite(seconds)
        down = -unit(position)
        right = unit(np.cross(down, self.satellite(seconds + 0.01) - position))
        angle = np.radians(degrees)[..., None]
        ray = np.cos(angle) * down + np.sin(angle) * right
        start, step = position / AXES, ray / AXES
        a, b, c = (step * step).sum(-1), (start * step).sum(-1), (start * start).sum(-1) - 1
        return position + ray * ((-b - np.sqrt(b * b - a * c)) / a)[..., None]

    def lonlat(self, swath):
        seconds = self.seconds(swath, np.arange(self.scans))[:, None]
        return to_lonlat(self.ground(seconds, self.swaths[swath]))

    def picture(self, swath):
        """From 0 to 1: a letter F at the granule's middle, on the lines of every fifth degree."""
        lon, lat = self.lonlat(swath)
        lon0, lat0 = to_lonlat(self.ground(self.seconds("", self.scans / 2), np.float64(0)))
        east = ((lon - lon0 + 180) % 360 - 180) * np.cos(np.radians(lat0))
        return np.maximum(letter_f(east, lat - lat0), 0.4 * graticule(lon, lat, 5, 0.06))

    def write(self, folder):
        path = Path(folder) / self.name
        with h5py.File(path, "w") as root:
            root.attrs["FileHeader"] = _header(
                AlgorithmID=self.algorithm,
                FileName=self.name,
                SatelliteName="TRMM" if self.trmm else "GPM",
                InstrumentName="PR" if self.trmm else "DPR",
                StartGranuleDateTime=f"{self.time:%Y-%m-%dT%H:%M:%S}.0Z",
                StopGranuleDateTime="9999-99-99T99:99:99.999Z",
                GranuleNumber=self.orbit_number,
                ProductVersion=f"0{self.version}A",
                EmptyGranule="NOT_EMPTY" if self.scans else "EMPTY",
                DOI="",
            )
            root.attrs["FileInfo"] = _header(Comment="synthetic=true")
            root["AlgorithmRuntimeInfo"] = np.array([b"synthetic"])
            for name, angles in self.swaths.items():
                group = root.create_group(name)
                key = "SwathHeader" if len(self.swaths) == 1 else f"{name}_SwathHeader"
                group.attrs[key] = _header(NumberScansGranule=self.scans, NumberPixels=len(angles))
                for field, (values, units) in self._fields(name).items():
                    _dataset(group, field, values, units, name)
        return path

    def _fields(self, swath):
        seconds = self.seconds(swath, np.arange(self.scans))
        satellite = self.satellite(seconds)
        ground = self.ground(seconds[:, None], self.swaths[swath])
        sight = unit(satellite[:, None] - ground)
        zenith = np.degrees(np.arccos((sight * unit(ground / AXES**2)).sum(-1).clip(-1, 1)))
        lon, lat = to_lonlat(ground)
        fields = {"Longitude": (lon, "degrees"), "Latitude": (lat, "degrees")}
        fields |= self._per_scan(seconds, satellite)
        picture = self.picture(swath)
        if self.algorithm.startswith("2A"):
            fields["PRE/localZenithAngle"] = (zenith, "degree")
            fields["PRE/flagPrecip"] = ((picture > 0).astype("i4"), "")
            fields["SLV/precipRateNearSurface"] = (20 * picture, "mm/hr")
            return fields
        return fields | self._level_1b(swath, picture, zenith, lon)

    def _per_scan(self, seconds, satellite):
        times = [self.time + timedelta(milliseconds=round(each * 1000)) for each in seconds]
        clock = {"Year": "year", "Month": "month", "DayOfMonth": "day", "Hour": "hour"}
        clock |= {"Minute": "minute", "Second": "second"}
        fields = {
            f"ScanTime/{name}": (
                np.array([getattr(each, part) for each in times], "i2" if name == "Year" else "i1"),
                "",
            )
            for name, part in clock.items()
        }
        fields["ScanTime/MilliSecond"] = (
            np.array([e.microsecond // 1000 for e in times], "i2"),
            "ms",
        )
        lon, lat, height = to_geodetic(satellite)
        return fields | {
            "navigation/scPos": (satellite, "m"),
            "navigation/scLon": (lon, "degrees"),
            "navigation/scLat": (lat, "degrees"),
            "navigation/scAlt": (height, "m"),
            "scanStatus/dataQuality": (np.zeros(self.scans, "i1"), ""),
            "scanStatus/operationalMode": (np.ones(self.scans, "i1"), ""),
        }

    def _level_1b(self, swath, picture, zenith, lon):
        bins, size = (130, 250.3267) if swath == "HS" else (260, 125.16335)
        # The range window slides with the ray and along the orbit, so a bin is no fixed height.
        surface = (0.72 * bins + zenith + 6 * np.sin(np.radians(lon))).astype("i2")
        offset = 0.4 * size * np.sin(50 * zenith)
        random = np.random.default_rng(0)
        noise = -11150 + 600 * picture + self.noisy * random.integers(-20, 20, picture.shape)
        fields = {
            "Receiver/noisePower": (noise.round().astype("i2"), "0.01 dBm"),
            "HouseKeeping/fcifTemp": (np.full((self.scans, 2), 2150, "i2"), "0.01 C"),
            "VertLocate/landOceanFlag": (np.where(picture == 1, 3, 0).astype("i2"), ""),
            "VertLocate/scLocalZenith": (zenith, "degrees"),
            "VertLocate/binEllipsoid": (surface, "range bin number"),
            "VertLocate/ellipsoidBinOffset": (offset, "m"),
            "VertLocate/rangeBinSize": (np.full(self.scans, size), "m"),
        }
        if not self.profiles:
            return fields
        power = np.empty((*picture.shape, bins), "i2")
        for scan, profile in enumerate(power):
            above = surface[scan, :, None] - np.arange(1, bins + 1)
            height = (above * size + offset[scan, :, None]) * np.cos(
                np.radians(zenith[scan, :, None])
            )
            profile[:] = -11150 + 2000 * picture[scan, :, None] * (height < BRIGHT_BAND)
            profile += self.noisy * random.integers(-60, 60, profile.shape, "i2")
            profile[np.arange(len(profile)), np.abs(height - BRIGHT_BAND).argmin(axis=1)] = -8500
            profile[above == 0] = -7000 + 500 * picture[scan]
            profile[above < -bins // 10] = -29999
        return fields | {"Receiver/echoPower": (power, "0.01 dBm")}


def _header(**items):
    return np.bytes_("".join(f"{key}={value};\n" for key, value in items.items()))


def _dataset(group, path, values, units, swath):
    values = values.astype("f4") if values.dtype.kind == "f" else values
    packed = {"chunks": (min(32, len(values)), *values.shape[1:]), "compression": "gzip"}
    dataset = group.create_dataset(path, data=values, **(packed if len(values) else {}))
    fill = {"f4": FILL, "i1": -99}.get(values.dtype.str[1:], -30000 if "dBm" in units else -9999)
    mark = swath if swath in ("MS", "HS") else ""
    second = {"navigation/scPos": "XYZ", "HouseKeeping/fcifTemp": "nfcifT"}.get(path, f"nray{mark}")
    dataset.attrs["DimensionNames"] = np.bytes_(
        ",".join(["nscan", second, f"nbin{mark}"][: values.ndim])
    )
    dataset.attrs["_FillValue"] = values.dtype.type(fill)
    if units:
        dataset.attrs["units"] = dataset.attrs["Units"] = np.bytes_(units)


def write_samples(folder):
    Granule().write(folder)
    Granule(algorithm="1BKa", node=161.5, orbit_number=31935).write(folder)
    trmm = {"time": datetime(2012, 8, 1, 3, 0, 0, 100_000, UTC), "orbit_number": 83790}
    Granule(algorithm="1BPR", version=5, phase=150, node=-10, scans=48, **trmm).write(folder)
    Granule(algorithm="2AKu", scans=96).write(folder)
