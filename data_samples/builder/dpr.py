"""Synthetic DPR and PR granules, from a circular orbit over a turning Earth."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import h5py
import numpy as np

from .orbit import AXES, GM, SPIN, to_geodetic, to_lonlat, unit
from .scene import graticule, letter_f
from .storm import cyclone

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
    #: Whether level 2 holds a cyclone in three dimensions, rather than the flat letter F.
    storm: bool = False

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
            if self.algorithm.startswith("1B"):
                wavelength = {"Ku": 0.022044, "Ka": 0.008433, "PR": 0.02173}[self.algorithm[2:]]
                key = "DPRKaInfo" if self.algorithm == "1BKa" else "DPRKuInfo"
                root.attrs[key] = _header(eqvWavelength=wavelength)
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
            return fields | (self._storm(ground, sight, zenith) if self.storm else {})
        fields |= self._level_1b(swath, picture, zenith, lon)
        return fields | (_radar(fields, satellite, ground) if self.profiles else {})

    def _storm(self, ground, sight, zenith):
        """Each bin holds the cyclone's echo at the bin's own place."""
        offset = 50 * np.sin(50 * zenith)
        along = np.arange(175, -1, -1) * 125.16335 + offset[..., None]
        bins = ground[:, :, None] + along[..., None] * sight[:, :, None]
        lon, lat, height = to_geodetic(bins.reshape(-1, 3)).reshape(3, *along.shape)
        lon0, lat0 = to_lonlat(self.ground(self.seconds("", self.scans / 2), np.float64(0)))
        east = ((lon - lon0 + 180) % 360 - 180) * np.cos(np.radians(lat0))
        # In whole decibels, which keeps the file small.
        echo = cyclone(111.2 * east, 111.2 * (lat - lat0), height / 1000).round()
        rain = np.where(echo >= 14, ((10 ** (echo / 10) / 200) ** 0.625).round(2), 0)
        echo = np.where(echo >= 14, echo, FILL)
        name = "SLV/zFactorFinal" if self.version >= 7 else "SLV/zFactorCorrected"
        return {
            "PRE/ellipsoidBinOffset": (offset, "m"),
            "PRE/flagPrecip": ((rain[..., 167] > 0).astype("i4"), ""),
            "SLV/precipRateNearSurface": (rain[..., 167], "mm/hr"),
            name: (echo, "dBZ"),
            f"{name}NearSurface": (echo[..., 167], "dBZ"),
        }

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


def _radar(fields, satellite, ground):
    """The terms of the radar equation."""
    surface, size, offset = (
        fields[f"VertLocate/{name}"][0]
        for name in ("binEllipsoid", "rangeBinSize", "ellipsoidBinOffset")
    )
    start = np.linalg.norm(satellite[:, None] - ground, axis=-1) - offset
    start -= (surface - 1) * size[:, None]
    scans, pixels = np.ones(len(size)), np.ones(surface.shape)
    return {
        "Transmitter/radarTransPower": (59.5 * scans, "dBm"),
        "Transmitter/transPulseWidth": (1.6e-6 * scans, "s"),
        "Transmitter/txAntGain": (47.5 * pixels, "dB"),
        "Receiver/rxAntGain": (47.25 * pixels, "dB"),
        "VertLocate/alongTrackBeamWidth": (0.7 * pixels, "degrees"),
        "VertLocate/crossTrackBeamWidth": (0.73 * pixels, "degrees"),
        "VertLocate/startBinRange": (start, "m"),
    }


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
    Granule(algorithm="2AKu", scans=96, storm=True).write(folder)
