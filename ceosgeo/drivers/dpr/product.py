"""From a granule to a Product."""

import re
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ceosgeo.drivers.dpr.acquisition import acquisition_of, version_of
from ceosgeo.drivers.dpr.granule import hdf5
from ceosgeo.drivers.dpr.granule.fields import Field, dataset_keys, list_fields
from ceosgeo.drivers.dpr.granule.subsets import default_swath
from ceosgeo.drivers.dpr.granule.swaths import SwathGroup, swath_groups
from ceosgeo.drivers.dpr.layers import layers
from ceosgeo.drivers.dpr.names import SwathTables
from ceosgeo.drivers.dpr.scans import column_attributes, scan_table, scan_times
from ceosgeo.drivers.dpr.values.reflectivity import Radar
from ceosgeo.errors import UnknownProductError, UnreadRelativeError
from ceosgeo.model.acquisition import Acquisition
from ceosgeo.model.product import Product
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array

_ALGORITHM = re.compile(r"(1B|2A)(Ku|Ka|DPR|PR)(X|ENV|RW)*|(2BCMB|2HSLH|2HCSH)T?X?")
_SUFFIX = re.compile(r"\.(h5|hdf5|nc4?)\w*$", re.IGNORECASE)
#: No granule lasts this long: an orbit takes an hour and a half.
_LONGEST_GRANULE = np.timedelta64(3, "h")


def is_radar_granule(file: File) -> bool:
    """Test for a DPR or PR granule. Raises UnknownProductError for the mission's others."""
    with hdf5.opened(file) as root, hdf5.faults_named(file):
        header = hdf5.file_header(root)
    algorithm = header.get("AlgorithmID")
    if not algorithm:
        return False
    if _ALGORITHM.fullmatch(algorithm):
        return True
    satellite = header.get("SatelliteName")
    instrument = header.get("InstrumentName")
    mission = " ".join(filter(None, (satellite, instrument))) or "GPM"
    message = (
        f"{file.path} is not a product that ceosgeo reads: it is {algorithm} "
        f"({mission}), not a DPR or PR swath of level 1B or 2"
    )
    if re.search("PR|Ku|Ka|CMB|[SC][LS]H", f"{algorithm} {instrument}"):
        raise UnreadRelativeError(message)
    raise UnknownProductError(message)


class Contents(NamedTuple):
    """All that is read of a granule to describe it."""

    header: dict[str, str]
    fields: list[Field]
    radar: Radar
    start: datetime | None
    end: datetime | None
    acquisition: Acquisition
    notes: list[str]


def describe(file: File) -> Product:
    """Read a granule's headers, and list its layers and tables."""
    with hdf5.opened(file) as root, hdf5.faults_named(file):
        contents = read_contents(file, root, dataset_keys(root))
        for group in swath_groups(file, contents.fields):
            contents.notes.extend(_notes_of_bad_scans(group, root))
    return product_of(file, contents)


def read_contents(file: File, root: hdf5.Root, keys: list[bytes]) -> Contents:
    """Read the headers, and the attributes of the datasets that have these keys."""
    header = hdf5.file_header(root)
    fields, external_paths = list_fields(root, keys, default_swath(header))
    groups = swath_groups(file, fields)
    radar = Radar.of(root, header["AlgorithmID"])
    start, end = _time_span(groups, root, header)
    acquisition = acquisition_of(header, groups, root)
    notes = [f"{path} is stored in another file, and is left out." for path in external_paths]
    return Contents(header, fields, radar, start, end, acquisition, notes)


def product_of(file: File, contents: Contents) -> Product:
    """Make the Product, which reads nothing more."""
    header = contents.header
    radar = contents.radar
    notes = list(contents.notes)
    groups = swath_groups(file, contents.fields)
    if header.get("EmptyGranule") == "EMPTY" or not groups:
        notes.append("The granule is empty: it holds no scans.")
        groups = []
    platform = "GPM"
    instrument = "DPR"
    if radar.name == "PR":
        platform = "TRMM"
        instrument = "PR"
    file_name = header.get("FileName", "").rpartition("/")[2] or file.name
    name = _SUFFIX.sub("", file_name)
    return Product(
        id=name,
        platform=platform,
        instrument=instrument,
        level=header["AlgorithmID"][:2],
        start=contents.start,
        end=contents.end,
        path=file.path,
        layers=layers(groups, radar, name),
        tables=SwathTables(
            {group.name: partial(scan_table, group) for group in groups},
            {group.name: column_attributes(group) for group in groups},
        ),
        tags=_tags(header),
        acquisition=contents.acquisition,
        notes=tuple(notes),
        row_times=partial(_scan_times, groups),
        files=(file,),
        kept_open=partial(hdf5.kept_open, file),
        read_metadata=partial(_metadata, file, [group.name for group in groups]),
    )


def _tags(header: dict[str, str]) -> dict[str, str]:
    tags = {
        "ALGORITHM": header["AlgorithmID"],
        "PRODUCT_VERSION": version_of(header),
        "ORBIT": header.get("GranuleNumber"),
    }
    return {key: text for key, text in tags.items() if text}


def _scan_times(groups: list[SwathGroup], layer: str, scans: Array) -> Array:
    """Read the times of some scans of a layer's swath."""
    group = next(group for group in groups if layer.startswith(f"{group.name}/"))
    with hdf5.opened(group.file) as root, hdf5.faults_named(group.file):
        return scan_times(group, root, scans)


def _notes_of_bad_scans(group: SwathGroup, root: Any) -> list[str]:
    bad_at_ku, bad_at_ka = group.bad_scans(root)
    scans_by_outcome = {
        ", and are nodata": bad_at_ku & bad_at_ka,
        " at Ku alone, and are nodata there": bad_at_ku & ~bad_at_ka,
        " at Ka alone, and are nodata there": bad_at_ka & ~bad_at_ku,
    }
    return [
        f"In swath {group.name}, {scans.sum():,} of the scans have a dataQuality other than 0"
        f"{outcome}."
        for outcome, scans in scans_by_outcome.items()
        if scans.any()
    ]


def _time_span(
    groups: list[SwathGroup], root: Any, header: dict[str, str]
) -> tuple[datetime | None, datetime | None]:
    """Find the first and last scan time. A subset's header still describes the whole orbit."""
    swath_times = [_outer_times(group, root) for group in groups]
    times = np.concatenate([np.array([], "M8[ms]"), *swath_times])
    times = times[~np.isnat(times)]
    if len(times):
        start = times.min().item().replace(tzinfo=UTC)
        end = times.max().item().replace(tzinfo=UTC)
    else:
        start = _parse_time(header.get("StartGranuleDateTime"))
        end = _parse_time(header.get("StopGranuleDateTime"))
    return start, end


def _outer_times(group: SwathGroup, root: Any) -> Array:
    """Read the times of the first and last scan, or of all if those are not plainly the ends."""
    ends = scan_times(group, root, np.array([0, group.shape[0] - 1]))
    if np.timedelta64(0, "s") < ends[1] - ends[0] < _LONGEST_GRANULE:
        return ends
    return scan_times(group, root)


def _parse_time(text: str | None) -> datetime | None:
    try:
        return datetime.fromisoformat(text or "").replace(tzinfo=UTC)
    except ValueError:
        return None


def _metadata(file: File, swaths: list[str]) -> dict[str, Any]:
    """Read the granule's headers, and each swath's under its name."""
    with hdf5.opened(file) as root, hdf5.faults_named(file):
        metadata = hdf5.headers(root)
        for name in swaths:
            if name in root:
                headers = hdf5.headers(root[name]).items()
                metadata[name] = {key.removeprefix(f"{name}_"): value for key, value in headers}
    return metadata
