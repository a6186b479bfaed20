"""Placing a level 2 scene, which states its position three times."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ceosgeo.drivers.msr.position import readings
from ceosgeo.drivers.msr.position.ancillary import Settled, settle_ancillary
from ceosgeo.drivers.msr.position.conformal import fitted_grid
from ceosgeo.drivers.msr.position.datum import GRS80, TOKYO, Datum
from ceosgeo.drivers.msr.position.readings import Reading, Shape
from ceosgeo.drivers.msr.scene import Statements
from ceosgeo.geo import crs as projections
from ceosgeo.geo.checks import CheckPoints, choose_geolocation
from ceosgeo.geo.gcps import GcpSet, mesh
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.curved import ThroughPoints
from ceosgeo.geo.grids.map_grid import MapGrid

#: Three points fit any map, so with fewer than this nothing confirms it.
_ENOUGH_POINTS = 4


def locate(stated: Statements, shape: Shape) -> Geolocation:
    """Place the scene by the first candidate that its other statements bear out."""
    ancillary = settle_ancillary(stated, shape)
    if ancillary:
        datum = ancillary.datum
        reading = readings.read(stated, datum, shape, ancillary.beyond)
    else:
        datum = TOKYO if stated.is_tokyo else GRS80
        reading = readings.read(stated, datum, shape)
    witnesses = _witnesses(stated, shape, datum, reading, ancillary)
    candidates = _candidates(stated, shape, datum, reading, ancillary)
    geolocation = choose_geolocation(shape, candidates, witnesses)
    if geolocation.kind == "none":
        return geolocation

    if isinstance(geolocation, MapGrid) and reading.ticks:
        ticks = Reading(None, reading.ticks, None).stacked()
        pixels = np.column_stack([ticks.rows, ticks.cols])
        places = np.column_stack(projections.project(geolocation.crs, ticks.lon, ticks.lat))
        geolocation.control = GcpSet(pixels, places, geolocation.crs)
    doubts = list(reading.doubts)
    if len(reading.stacked().rows) < _ENOUGH_POINTS:
        doubts.append("too few corners and tick marks are stated to confirm the position")
    return geolocation.with_findings(notes=[_ellipsoid_note(stated, datum)], doubts=doubts)


def _ellipsoid_note(stated: Statements, datum: Datum) -> str:
    if stated.is_tokyo is not None:
        basis = "is stated"
    elif datum == TOKYO:
        basis = "is not stated, but the figures fit no other"
    else:
        basis = "is not stated, and is assumed"
    return f"The ellipsoid ({datum.name}) {basis}."


def _witnesses(
    stated: Statements, shape: Shape, datum: Datum, reading: Reading, ancillary: Settled | None
) -> list[CheckPoints | None]:
    """List every statement of position, to check the candidates against."""
    witnesses: list[CheckPoints | None] = [*reading.points]
    if ancillary:
        rows, cols = mesh(shape, 2, 2)
        lon, lat = ancillary.grid.lonlat(rows, cols)
        witnesses.append(CheckPoints.stated("projection ancillary", rows, cols, lon, lat))
    # The other bands' corners lie as far beyond their pixels' centres as the main ones.
    beyond = 0.0
    if reading.corners:
        beyond = max(-float(reading.corners.rows.min()), 0.0)
    for band, corners in stated.other_corners.items():
        name = f"corners of band {band}"
        witnesses.append(readings.corner_points(name, corners, datum, shape, beyond))
    return witnesses


def _candidates(
    stated: Statements, shape: Shape, datum: Datum, reading: Reading, ancillary: Settled | None
) -> Iterator[tuple[str, Geolocation | None]]:
    """Yield each way to place the scene with its description, the most trusted first."""
    corners = reading.corners
    if ancillary:
        crs = ancillary.grid.crs
        if corners and len(corners.rows) == 4:
            x, y = projections.project(crs, corners.lon, corners.lat)
            grid = MapGrid.through(shape, crs, corners.rows, corners.cols, x, y)
            yield "the corners on the stated projection", grid
        yield "the projection ancillary", ancillary.grid
    yield from _conformal_fits(stated.projection, shape, datum, reading)
    points = reading.stacked()
    curved = ThroughPoints.fitted(shape, points.rows, points.cols, points.lon, points.lat)
    if curved:
        doubt = "no map projection fits, so a polynomial places it, and may be some pixels off"
        yield "a polynomial through the tick marks", curved.with_findings(doubts=[doubt])


def _conformal_fits(
    stated_projection: str | None, shape: Shape, datum: Datum, reading: Reading
) -> Iterator[tuple[str, Geolocation | None]]:
    """Yield fits of the stated projection, then of it with shear, then of any conformal conic."""
    sources = {}
    if reading.corners and reading.ticks:
        sources["the corners and tick marks"] = reading
    elif reading.corners:
        sources["the corners"] = reading
    if reading.ticks:
        sources["the tick marks"] = replace(reading, corners=None)
    attempts = [(stated_projection, False), (stated_projection, True)]
    if stated_projection is not None:
        attempts.append((None, False))

    for projection, sheared in attempts:
        for description, source in sources.items():
            fit = source.fit(projection, sheared=sheared)
            crs = datum.projected(fit.definition) if fit else None
            if crs:
                aspect = None if sheared else source.aspect
                grid = fitted_grid(shape, crs, source.stacked(), aspect)
                yield f"a fit of {projection or 'a conformal conic'} to {description}", grid
