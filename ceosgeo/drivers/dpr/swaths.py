"""A granule's swaths: which arrays belong to each, and where its pixels lie."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceosgeo import limits
from ceosgeo.drivers.dpr import hdf5
from ceosgeo.drivers.dpr.chunks import Scans
from ceosgeo.drivers.dpr.fields import Field
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Check, Geolocation, Unplaced
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array, Floats, Mask

_ORDER = ("FS", "NS", "MS", "HS", "KuGMI", "KuKaGMI")
#: In metres.
_BEAM_SPACING = 5000.0
_SCANS_CHECKED, _RUN = 64, 8


@dataclass(frozen=True, eq=False)
class SwathGroup:
    file: File
    name: str
    #: Scans, rays.
    shape: tuple[int, int]
    #: Those with a scan and a ray axis, and those with a scan axis only.
    images: tuple[Field, ...]
    per_scan: tuple[Field, ...]

    def image(self, *names: str) -> Field | None:
        return next((each for each in self.images if each.name in names), None)

    def plane(self, *names: str) -> Field | None:
        """Find a field with one value for each pixel, or one for each frequency."""
        found = self.image(*names)
        return found if found and len(found.shape) == 2 + found.has_frequencies else None

    def column(self, name: str) -> Field | None:
        """Find a field with one value for each scan."""
        return next((e for e in self.per_scan if e.name == name and len(e.shape) == 1), None)

    def vector(self, name: str) -> Field | None:
        """Find a field with an x, y and z for each scan."""
        return next((e for e in self.per_scan if e.name == name and e.shape[1:] == (3,)), None)

    def by_frequency(self, root: Any, name: str) -> Array | None:
        """Read a field with a value for each scan, shaped (2, scans): for Ku, and for Ka."""
        for field in self.per_scan:
            if field.name == name and field.shape[1:] in ((), (2,)):
                return np.broadcast_to(field.read(root).T, (2, self.shape[0]))
        return None

    def bad_scans(self, root: Any) -> Mask:
        """Mark, as `by_frequency` does, the scans whose `dataQuality` is not 0."""
        quality = self.by_frequency(root, "dataQuality")
        return np.zeros((2, self.shape[0]), bool) if quality is None else np.asarray(quality != 0)


def swath_groups(file: File, fields: Iterable[Field]) -> list[SwathGroup]:
    by_group: dict[str, list[Field]] = {}
    for field in fields:
        if "/" in field.path:
            by_group.setdefault(field.path.partition("/")[0], []).append(field)
    names = sorted(by_group, key=lambda name: (*_ORDER, name).index(name))
    return [group for name in names if (group := _group(file, name, by_group[name]))]


def _group(file: File, name: str, fields: list[Field]) -> SwathGroup | None:
    planes = [each for each in fields if len(each.shape) > 1]
    models = [each for each in planes if each.name == "Latitude"]
    models += [each for each in planes if each.dimensions and _has_rays(each)]
    if not models or 0 in (shape := (models[0].shape[0], models[0].shape[1])):
        return None
    limits.SWATH_PIXELS.check(shape[0] * shape[1], f"{file.path}, swath {name}")
    images = [e for e in planes if e.shape[:2] == shape and _has_rays(e) and 0 not in e.shape]
    per_scan = [
        each
        for each in fields
        if each.shape[0] == shape[0] and each not in images and np.prod(each.shape[1:]) <= 64
        # netCDF-4 stores each dimension as an array of its name.
        if each.dimensions or each.path.count("/") > 1
    ]
    images = [replace(image, is_image=True) for image in images]
    return SwathGroup(file, name, shape, tuple(images), tuple(per_scan))


def _has_rays(field: Field) -> bool:
    return not field.dimensions or field.dimensions[1].startswith("nray")


def locate(group: SwathGroup) -> Geolocation:
    lon_field, lat_field = group.plane("Longitude"), group.plane("Latitude")
    nowhere = Unplaced(group.shape).with_findings(doubts=[f"swath {group.name} has no coordinates"])
    if lon_field is None or lat_field is None:
        return nowhere
    with hdf5.opened(group.file) as root, hdf5.faults_named(group.file):
        whole = slice(0, group.shape[0]), slice(None)
        lon, lat = (e.decode(Scans(root[e.key])[whole]) for e in (lon_field, lat_field))
        lon, lat = lon.astype(np.float64), lat.astype(np.float64)
        is_blank = ((lon == 0) & (lat == 0)).all(axis=1, keepdims=True)
        lat[~((np.abs(lon) <= 360) & (np.abs(lat) <= 90)) | is_blank] = np.nan
        if np.isnan(lat).all():
            return nowhere
        lon[lon > 180] -= 360
        swath = Swath(lon, lat, _BEAM_SPACING)
        checks = [check] if (check := _zenith_check(group, root, swath)) else []
    doubts = [
        f"the coordinates of swath {group.name} differ from the {each.name} by {each.miss:,.0f} m"
        for each in checks
        if not each.ok
    ]
    return swath.with_findings(checks, ["Placed by each pixel's own coordinates."], doubts)


def _zenith_check(group: SwathGroup, root: Any, swath: Swath) -> Check | None:
    """Check the coordinates against the satellite's position and the stated zenith angles."""
    zenith = group.plane("scLocalZenith", "localZenithAngle")
    track = [each for name in ("scLon", "scLat", "scAlt") if (each := group.column(name))]
    if zenith is None or len(track) < 3:
        return None
    # In runs, as each lone scan would cost a chunk.
    firsts = np.linspace(0, max(group.shape[0] - _RUN, 0), _SCANS_CHECKED // _RUN).astype(int)
    scans = np.unique((firsts[:, None] + np.arange(_RUN)).clip(0, group.shape[0] - 1))
    lon, lat = swath.lon[scans], swath.lat[scans]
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
