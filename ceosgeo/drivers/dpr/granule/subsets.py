"""Restoring the groups of a subset that a server has flattened, as OPeNDAP does."""

import re
from typing import Any

from ceosgeo.drivers.dpr.granule.hdf5 import attribute

_GROUPS = (
    "ScanTime|scanStatus|navigation|rayPointing|sunData|HouseKeeping|Calibration|Receiver|"
    "Transmitter|VertLocate|PRE|VER|CSF|SRT|DSD|Experimental|SLV|FLG|TRG|VERENV|"
    "Input|OptEst|aPriori"
)
_FLATTENED = re.compile(rf"_?(FS|NS|MS|HS|Ku(?:Ka)?[GT]MI|Swath)_(?:({_GROUPS})_)?(.+)")


def original_path(key: str, dataset: Any, default_swath: str) -> str:
    """Return the path that a dataset has in the whole granule, such as `FS/SLV/precipRate`."""
    if "/" in key:
        return key
    stated = str(attribute(dataset, "fullnamepath") or "").strip("/")
    if "/" in stated:
        return stated
    parts = _FLATTENED.fullmatch(key)
    if parts:
        return "/".join(filter(None, parts.groups()))
    dimensions = str(attribute(dataset, "DimensionNames") or "")
    if not (dimensions.startswith("nscan") or dataset.rank > 1):
        return key
    # Only the name of the ray axis may still tell the swath.
    ray_axis = re.search("nray(MS|HS)", dimensions)
    swath = ray_axis[1] if ray_axis else default_swath
    return f"{swath}/{key}"


def default_swath(header: dict[str, str]) -> str:
    """Name the swath of a subset whose fields do not."""
    version = re.search(r"\d+", header.get("ProductVersion", ""))
    is_early = version is not None and int(version[0]) < 7
    algorithm = header.get("AlgorithmID", "")
    if algorithm.startswith("2H"):
        return "Swath"
    if algorithm.startswith("2B") and not is_early:
        return "KuTMI" if algorithm.endswith("T") else "KuGMI"
    if algorithm == "1BKa" or (is_early and "Ka" in algorithm):
        return "MS"
    return "NS" if is_early else "FS"
