"""A granule's orbit, direction and version, and which of two granules of one orbit is used."""

import re
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr.granule.swaths import SwathGroup
from ceosgeo.model.acquisition import Acquisition, Direction
from ceosgeo.util.arrays import Floats

#: Level 1B leaves out the V.
_VERSION = re.compile(r"V?(\d{1,2})([A-Z]?)", re.IGNORECASE)
#: More scans than this last over half an orbit, so they run both ways.
_SCANS_IN_HALF_AN_ORBIT = 4700


def acquisition_of(header: dict[str, str], groups: list[SwathGroup], root: Any) -> Acquisition:
    """Describe a granule by its file header, and by the satellite's track."""
    algorithm = header["AlgorithmID"]
    version = version_of(header)
    orbit = header.get("GranuleNumber", "")
    return Acquisition(
        direction=_direction(groups, root),
        orbit=int(orbit) if orbit.isdecimal() else None,
        algorithm=algorithm,
        version=version,
        precedence=_precedence(algorithm, version),
    )


def version_of(header: dict[str, str]) -> str | None:
    """Spell the version as in V07A. One of another form, such as a test's, stays as it is."""
    stated = header.get("ProductVersion", "")
    parts = _VERSION.fullmatch(stated)
    if parts:
        return f"V{int(parts[1]):02}{parts[2].upper()}"
    return stated or None


def _precedence(algorithm: str, version: str | None) -> tuple[float, ...]:
    """Rank Ka alone last, as it misses the most rain; then by version; then both radars first."""
    number = 0
    letter = 0
    parts = _VERSION.fullmatch(version or "")
    if parts:
        number = int(parts[1])
        letter = ord(parts[2] or " ")
    return "Ka" not in algorithm, number, letter, "DPR" in algorithm


def _direction(groups: list[SwathGroup], root: Any) -> Direction | None:
    """Tell which way the satellite flew in all the scans. None if both ways, or if not stated."""
    for group in groups:
        if group.shape[0] > _SCANS_IN_HALF_AN_ORBIT:
            return None
        northward = _northward_motion(group, root)
        goes_north = bool((northward > 0).any())
        goes_south = bool((northward < 0).any())
        if goes_north and goes_south:
            return None
        if goes_north:
            return "ascending"
        if goes_south:
            return "descending"
    return None


def _northward_motion(group: SwathGroup, root: Any) -> Floats:
    """Read the steps of the satellite's latitude, or else its speed along the Earth's axis."""
    latitude = group.column("scLat")
    if latitude:
        latitudes = latitude.floats(root)
        # A lost scan may hold 0 in place of the fill value.
        steps: Floats = np.diff(latitudes[(np.abs(latitudes) <= 90) & (latitudes != 0)])
        if steps.any():
            return steps
    velocity = group.vector("scVel")
    if velocity:
        return velocity.floats(root)[:, 2]
    return np.empty(0)
