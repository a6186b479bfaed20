"""A granule's swaths: which arrays belong to each, and where its pixels lie."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceosgeo import limits
from ceosgeo.drivers.dpr.granule import hdf5
from ceosgeo.drivers.dpr.granule.fields import Field
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Check, Geolocation, Unplaced
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array, Floats, Mask

#: Swaths are listed in this order, and any others after them.
_ORDER = ("FS", "NS", "MS", "HS", "KuGMI", "KuKaGMI")
#: In metres.
_BEAM_SPACING = 5000.0
#: The coordinates are checked in runs of scans, as each lone scan would cost a chunk.
_RUNS_CHECKED = 8
_SCANS_PER_RUN = 8
#: A field with more values than this for each scan is no column of the scans' table.
_MOST_VALUES_PER_SCAN = 64
#: The fields that place the satellite, in the order that `earth.earth_fixed` takes.
TRACK_FIELDS = ("scLon", "scLat", "scAlt")


@dataclass(frozen=True, eq=False)
class SwathGroup:
    """The fields of one swath. Each lookup gives None for a field that is not there."""

    file: File
    name: str
    #: Scans, rays.
    shape: tuple[int, int]
    #: The fields with a scan and a ray axis.
    images: tuple[Field, ...]
    #: The fields with a scan axis and no ray axis.
    per_scan: tuple[Field, ...]

    def image(self, *names: str) -> Field | None:
        """Find the first image that has one of these names."""
        return next((field for field in self.images if field.name in names), None)

    def plane(self, *names: str) -> Field | None:
        """Find a field with one value for each pixel, or one for each frequency."""
        field = self.image(*names)
        if field is None:
            return None
        rank = 3 if field.has_frequencies else 2
        return field if len(field.shape) == rank else None

    def column(self, name: str) -> Field | None:
        """Find a field with one value for each scan."""
        return self._per_scan_field(name, ())

    def vector(self, name: str) -> Field | None:
        """Find a field with an x, y and z for each scan."""
        return self._per_scan_field(name, (3,))

    def track(self) -> list[Field]:
        """List those of the satellite's longitude, latitude and altitude that are there."""
        columns = (self.column(name) for name in TRACK_FIELDS)
        return [field for field in columns if field]

    def _per_scan_field(self, name: str, shape: tuple[int, ...]) -> Field | None:
        for field in self.per_scan:
            if field.name == name and field.shape[1:] == shape:
                return field
        return None

    def by_frequency(self, root: Any, name: str) -> Array | None:
        """Read a field with a value for each scan, shaped (2, scans): for Ku, and for Ka."""
        for field in self.per_scan:
            if field.name == name and field.shape[1:] in ((), (2,)):
                return np.broadcast_to(field.read(root).T, (2, self.shape[0]))
        return None

    def bad_scans(self, root: Any) -> Mask:
        """Mark, as `by_frequency` does, the scans whose `dataQuality` is not 0."""
        quality = self.by_frequency(root, "dataQuality")
        if quality is None:
            return np.zeros((2, self.shape[0]), bool)
        return np.asarray(quality != 0)


def swath_groups(file: File, fields: Iterable[Field]) -> list[SwathGroup]:
    """Sort fields into swaths by their top group. A group without pixels is left out."""
    by_group: dict[str, list[Field]] = {}
    for field in fields:
        if "/" in field.path:
            by_group.setdefault(field.path.partition("/")[0], []).append(field)
    names = sorted(by_group, key=lambda name: (*_ORDER, name).index(name))
    groups = (_swath_group(file, name, by_group[name]) for name in names)
    return [group for group in groups if group]


def _swath_group(file: File, name: str, fields: list[Field]) -> SwathGroup | None:
    shape = _swath_shape(fields)
    if shape is None or 0 in shape:
        return None
    limits.SWATH_PIXELS.check(shape[0] * shape[1], f"{file.path}, swath {name}")
    images = []
    per_scan = []
    for field in fields:
        if field.shape[:2] == shape and _has_rays(field) and 0 not in field.shape:
            images.append(replace(field, is_image=True))
        elif _is_per_scan(field, shape[0]):
            per_scan.append(field)
    return SwathGroup(file, name, shape, tuple(images), tuple(per_scan))


def _swath_shape(fields: list[Field]) -> tuple[int, int] | None:
    """Take the scans and rays from the latitudes, or else from a field that names a ray axis."""
    planes = [field for field in fields if len(field.shape) > 1]
    examples = [field for field in planes if field.name == "Latitude"]
    examples += [field for field in planes if field.dimensions and _has_rays(field)]
    if not examples:
        return None
    scans, rays = examples[0].shape[:2]
    return scans, rays


def _is_per_scan(field: Field, scans: int) -> bool:
    # netCDF-4 stores each dimension as an array of its name.
    is_dimension = not field.dimensions and field.path.count("/") <= 1
    is_small = math.prod(field.shape[1:]) <= _MOST_VALUES_PER_SCAN
    return field.shape[0] == scans and is_small and not is_dimension


def _has_rays(field: Field) -> bool:
    """Test whether the second axis is the rays'. One without a name is taken to be."""
    return not field.dimensions or field.dimensions[1].startswith("nray")


def locate(group: SwathGroup) -> Geolocation:
    """Place a swath by its pixels' own coordinates, and check them."""
    lon_field = group.plane("Longitude")
    lat_field = group.plane("Latitude")
    nowhere = Unplaced(group.shape).with_findings(doubts=[f"swath {group.name} has no coordinates"])
    if lon_field is None or lat_field is None:
        return nowhere
    with hdf5.opened(group.file) as root, hdf5.faults_named(group.file):
        coordinates = _degrees(lon_field.read(root), lat_field.read(root))
        if coordinates is None:
            return nowhere
        swath = Swath(*coordinates, _BEAM_SPACING)
        zenith_check = _zenith_check(group, root, swath)
    checks = [zenith_check] if zenith_check else []
    doubts = [
        f"the coordinates of swath {group.name} differ from the {check.name} by {check.miss:,.0f} m"
        for check in checks
        if not check.ok
    ]
    return swath.with_findings(checks, ["Placed by each pixel's own coordinates."], doubts)


def _degrees(stated_lon: Array, stated_lat: Array) -> tuple[Floats, Floats] | None:
    """Widen the coordinates, with NaN for those that cannot be. None if that is all of them."""
    lon = stated_lon.astype(np.float64)
    lat = stated_lat.astype(np.float64)
    suspects = np.flatnonzero((lon[:, 0] == 0) & (lat[:, 0] == 0))
    is_blank_scan = ((lon[suspects] == 0) & (lat[suspects] == 0)).all(axis=1)
    # Nearly every granule passes this, which a NaN does not.
    is_in_range = np.abs(stated_lon).max() <= 180 and np.abs(stated_lat).max() <= 90
    if is_in_range and not is_blank_scan.any():
        return lon, lat
    lat[~((np.abs(lon) <= 360) & (np.abs(lat) <= 90))] = np.nan
    lat[suspects[is_blank_scan]] = np.nan
    if np.isnan(lat).all():
        return None
    lon[lon > 180] -= 360
    return lon, lat


def _zenith_check(group: SwathGroup, root: Any, swath: Swath) -> Check | None:
    """Check the coordinates against the satellite's position and the stated zenith angles."""
    zenith = group.plane("scLocalZenith", "localZenithAngle")
    track = group.track()
    if zenith is None or len(track) < len(TRACK_FIELDS):
        return None
    last_start = max(group.shape[0] - _SCANS_PER_RUN, 0)
    run_starts = np.linspace(0, last_start, _RUNS_CHECKED).astype(int)
    runs = run_starts[:, None] + np.arange(_SCANS_PER_RUN)
    scans = np.unique(runs.clip(0, group.shape[0] - 1))
    lon = swath.lon[scans]
    lat = swath.lat[scans]
    satellite = earth.earth_fixed(*(field.read(root, scans).astype(np.float64) for field in track))
    sight = satellite[:, None] - earth.earth_fixed(lon, lat)
    distance = np.linalg.norm(sight, axis=-1)
    angle = np.arccos(np.clip(earth.dot(sight, earth.normals(lon, lat)) / distance, -1, 1))
    misses: Floats = np.abs(angle - np.radians(zenith.at_ku(root, scans))) * distance
    if not np.isfinite(misses).any():
        return None
    # The satellite is placed once a scan, and flies 2.5 km from then to the scan's either end.
    tolerance = _BEAM_SPACING / 2
    return Check("satellite's position and zenith angles", float(np.nanmax(misses)), tolerance)
