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
    ancillary = settle_ancillary(stated, shape)
    datum = ancillary.datum if ancillary else TOKYO if stated.is_tokyo else GRS80
    reading = readings.read(stated, datum, shape, ancillary.beyond if ancillary else None)
    witnesses: list[CheckPoints | None] = [*reading.points]
    if ancillary:
        at = mesh(shape, 2, 2)
        witnesses.append(
            CheckPoints.stated("projection ancillary", *at, *ancillary.grid.lonlat(*at))
        )
    beyond = -float(reading.corners.rows.min()) if reading.corners else 0.0
    for band, corners in stated.other_corners.items():
        name = f"corners of band {band}"
        witnesses.append(readings.corner_points(name, corners, datum, shape, max(beyond, 0.0)))
    found = choose_geolocation(
        shape, _candidates(stated, shape, datum, reading, ancillary), witnesses
    )
    if found.kind == "none":
        return found
    if isinstance(found, MapGrid) and reading.ticks:
        rows, cols, lon, lat, _ = Reading(None, reading.ticks, None).stacked()
        places = np.column_stack(projections.project(found.crs, lon, lat))
        found.control = GcpSet(np.column_stack([rows, cols]), places, found.crs)
    doubts = list(reading.doubts)
    if reading.stacked().shape[1] < _ENOUGH_POINTS:
        doubts.append("too few corners and tick marks are stated to confirm the position")
    assumed = "is stated" if stated.is_tokyo is not None else "is not stated, and is assumed"
    if stated.is_tokyo is None and datum == TOKYO:
        assumed = "is not stated, but the figures fit no other"
    return found.with_findings(notes=[f"The ellipsoid ({datum.name}) {assumed}."], doubts=doubts)


def _candidates(
    stated: Statements, shape: Shape, datum: Datum, reading: Reading, ancillary: Settled | None
) -> Iterator[tuple[str, Geolocation | None]]:
    corners, name = reading.corners, stated.projection
    if ancillary:
        crs = ancillary.grid.crs
        if corners and len(corners.rows) == 4:
            x, y = projections.project(crs, corners.lon, corners.lat)
            grid = MapGrid.through(shape, crs, corners.rows, corners.cols, x, y)
            yield "the corners on the stated projection", grid
        yield "the projection ancillary", ancillary.grid
    sources = {"the tick marks": replace(reading, corners=None)} if reading.ticks else {}
    if corners:
        sources = {"the corners and tick marks" if sources else "the corners": reading, **sources}
    for sheared, projection in dict.fromkeys([(False, name), (True, name), (False, None)]):
        for source, points in sources.items():
            fit = points.fit(projection, sheared=sheared)
            crs_found = datum.projected(fit.definition) if fit else None
            rows, cols, lon, lat, weights = points.stacked()
            if fit and crs_found:
                aspect = None if sheared else points.aspect
                grid = fitted_grid(shape, crs_found, rows, cols, lon, lat, weights, aspect)
                yield f"a fit of {projection or 'a conformal conic'} to {source}", grid
    if curved := ThroughPoints.fitted(shape, *reading.stacked()[:4]):
        doubt = "no map projection fits, so a polynomial places it, and may be some pixels off"
        yield "a polynomial through the tick marks", curved.with_findings(doubts=[doubt])
