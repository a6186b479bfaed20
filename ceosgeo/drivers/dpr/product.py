"""From a granule to a Product."""

import re
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr import hdf5
from ceosgeo.drivers.dpr.fields import list_fields
from ceosgeo.drivers.dpr.layers import layers
from ceosgeo.drivers.dpr.names import SwathTables
from ceosgeo.drivers.dpr.reflectivity import Radar
from ceosgeo.drivers.dpr.scans import column_attributes, scan_table, scan_times
from ceosgeo.drivers.dpr.subsets import default_swath
from ceosgeo.drivers.dpr.swaths import SwathGroup, swath_groups
from ceosgeo.errors import UnknownProductError, UnreadRelativeError
from ceosgeo.model.product import Product
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array

_ALGORITHM = re.compile(r"(1B|2A)(Ku|Ka|DPR|PR)(X|ENV|RW)*|(2BCMB|2HSLH|2HCSH)T?X?")
_SUFFIX = re.compile(r"\.(h5|hdf5|nc4?)\w*$", re.IGNORECASE)
_TAGS = {"ALGORITHM": "AlgorithmID", "PRODUCT_VERSION": "ProductVersion", "ORBIT": "GranuleNumber"}


def is_radar_granule(file: File) -> bool:
    """Test for a DPR or PR granule. Raises UnknownProductError for the mission's others."""
    with hdf5.opened(file) as root, hdf5.faults_named(file):
        header = hdf5.file_header(root)
    algorithm = header.get("AlgorithmID")
    if algorithm and not _ALGORITHM.fullmatch(algorithm):
        names = (header.get("SatelliteName"), header.get("InstrumentName"))
        is_radar = re.search("PR|Ku|Ka|CMB|[SC][LS]H", f"{algorithm} {names[1]}")
        raise (UnreadRelativeError if is_radar else UnknownProductError)(
            f"{file.path} is not a product that ceosgeo reads: it is {algorithm} "
            f"({' '.join(filter(None, names)) or 'GPM'}), not a DPR or PR swath of level 1B or 2"
        )
    return bool(algorithm)


def describe(file: File) -> Product:
    with hdf5.opened(file) as root, hdf5.faults_named(file):
        header = hdf5.file_header(root)
        fields, outside = list_fields(root, default_swath(header))
        groups = swath_groups(file, fields)
        radar = Radar.of(root, header["AlgorithmID"])
        start, end = _times(groups, root, header)
        bad = [note for group in groups for note in _notes_of_bad_scans(group, root)]
    algorithm = header["AlgorithmID"]
    is_trmm = radar.name == "PR"
    name = _SUFFIX.sub("", header.get("FileName", "").rpartition("/")[2] or file.name)
    notes = [f"{path} is stored in another file, and is left out." for path in outside]
    notes += bad
    if header.get("EmptyGranule") == "EMPTY" or not groups:
        notes, groups = [*notes, "The granule is empty: it holds no scans."], []
    return Product(
        id=name,
        platform="TRMM" if is_trmm else "GPM",
        instrument="PR" if is_trmm else "DPR",
        level=algorithm[:2],
        start=start,
        end=end,
        path=file.path,
        layers=layers(groups, radar, name),
        tables=SwathTables(
            {group.name: partial(scan_table, group) for group in groups},
            {group.name: column_attributes(group) for group in groups},
        ),
        tags={tag: header[key] for tag, key in _TAGS.items() if header.get(key)},
        notes=tuple(notes),
        row_times=partial(_scan_times, groups),
        files=(file,),
        read_metadata=partial(_metadata, file, [group.name for group in groups]),
    )


def _scan_times(groups: list[SwathGroup], layer: str, scans: Array) -> Array:
    group = next(group for group in groups if layer.startswith(f"{group.name}/"))
    with hdf5.opened(group.file) as root, hdf5.faults_named(group.file):
        return scan_times(group, root, scans)


def _notes_of_bad_scans(group: SwathGroup, root: Any) -> list[str]:
    ku, ka = group.bad_scans(root)
    kinds = {"": ku & ka, " at Ku alone": ku & ~ka, " at Ka alone": ka & ~ku}
    return [
        f"In swath {group.name}, {bad.sum():,} of the scans have a dataQuality other than 0"
        f"{where}, and are nodata{' there' * bool(where)}."
        for where, bad in kinds.items()
        if bad.any()
    ]


def _times(
    groups: list[SwathGroup], root: Any, header: dict[str, str]
) -> tuple[datetime | None, datetime | None]:
    """Find the first and last scan time. A subset's header still describes the whole orbit."""
    times = np.concatenate([np.array([], "M8[ms]"), *(_outer_times(one, root) for one in groups)])
    if len(times := times[~np.isnat(times)]):
        return times.min().item().replace(tzinfo=UTC), times.max().item().replace(tzinfo=UTC)
    return _time(header.get("StartGranuleDateTime")), _time(header.get("StopGranuleDateTime"))


def _outer_times(group: SwathGroup, root: Any) -> Array:
    """Read the times of the first and last scan, or of all if those are not plainly the ends."""
    ends = scan_times(group, root, np.array([0, group.shape[0] - 1]))
    is_plain = np.timedelta64(0, "s") < ends[1] - ends[0] < np.timedelta64(3, "h")
    return ends if is_plain else scan_times(group, root)


def _time(text: str | None) -> datetime | None:
    try:
        return datetime.fromisoformat(text or "").replace(tzinfo=UTC)
    except ValueError:
        return None


def _metadata(file: File, swaths: list[str]) -> dict[str, Any]:
    with hdf5.opened(file) as root, hdf5.faults_named(file):
        found = hdf5.headers(root)
        for name in (each for each in swaths if each in root):
            headers = hdf5.headers(root[name]).items()
            found[name] = {key.removeprefix(f"{name}_"): value for key, value in headers}
    return found
