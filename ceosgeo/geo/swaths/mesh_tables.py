"""What gridding looks up in a swath's mesh: its centres, its edges, and bilinear weights."""

import numpy as np

from ceosgeo.geo import earth
from ceosgeo.geo.swaths import painting
from ceosgeo.geo.swaths.mesh import Mesh
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.util.arrays import Array, Floats, Indexes, Mask


def centres_of(swath: Swath, is_wanted: Mask | None) -> Floats:
    """Return the unit vectors of the flattened swath. Those that are not wanted may be unset."""
    if is_wanted is None or is_wanted.mean() > 0.5:
        return swath.centres.reshape(-1, 3)
    pixels = np.flatnonzero(is_wanted)
    centres = np.empty((len(is_wanted), 3))
    centres[pixels] = swath.centres_at(*np.divmod(pixels, swath.shape[1]))
    return centres


def edges_by_height(
    swath: Swath, meshes: dict[float, Mesh], is_wanted: Mask | None
) -> dict[float, painting.Edges]:
    """List the pixels on which the swath ends, with how far it goes on from each."""
    is_listed = (swath.on_edge & swath.known).ravel()
    if is_wanted is not None:
        is_listed &= is_wanted
    rows, cols = np.divmod(np.flatnonzero(is_listed), swath.shape[1])
    numbers = np.full(swath.shape, -1, np.int32)
    numbers[rows, cols] = np.arange(len(rows))
    limits = np.empty((len(rows), 2, 2))
    for axis in (0, 1):
        limits[:, axis, 0] = np.where(swath.linked(axis, rows, cols, False), -np.inf, -0.5)
        limits[:, axis, 1] = np.where(swath.linked(axis, rows, cols, True), np.inf, 0.5)
    return {
        height: painting.Edges(numbers.ravel(), _offset_measures(mesh, rows, cols), limits)
        for height, mesh in meshes.items()
    }


def _offset_measures(mesh: Mesh, rows: Indexes, cols: Indexes) -> Floats:
    """Find the vectors that measure an offset from these pixels in rows, and in columns."""
    down, across = mesh.steps(rows, cols)
    up = np.cross(down, across)
    measures = np.stack([np.cross(across, up), np.cross(up, down)], axis=1)
    return measures / earth.dot(up, up)[:, None, None]


def bilinear(swath: Mesh, pixels: Indexes, points: Floats) -> tuple[Indexes, Array]:
    """Find four pixels and weights for each point. A pixel across a gap is left out."""
    row, col = np.divmod(pixels, swath.shape[1])
    down, across = swath.offsets(row, col, points)
    row_step = _step_toward(swath, 0, row, col, down)
    col_step = _step_toward(swath, 1, row, col, across)
    is_diagonal_linked = swath.linked(1, row + row_step, col, across > 0)
    diagonal_step = np.where(is_diagonal_linked, col_step, 0)
    other_row = pixels + row_step * swath.shape[1]
    corners = np.column_stack([pixels, pixels + col_step, other_row, other_row + diagonal_step])

    dy = np.clip(np.abs(np.nan_to_num(down)), 0, 1)
    dx = np.clip(np.abs(np.nan_to_num(across)), 0, 1)
    weights = np.column_stack([(1 - dy) * (1 - dx), (1 - dy) * dx, dy * (1 - dx), dy * dx])
    return corners.ravel(), weights.astype(np.float32).ravel()


def _step_toward(swath: Mesh, axis: int, rows: Indexes, cols: Indexes, offsets: Floats) -> Indexes:
    """Return 1 or -1 for the neighbour on the side of each offset, or 0 if it is not linked."""
    is_forward = offsets > 0
    steps = np.where(is_forward, 1, -1)
    steps[~swath.linked(axis, rows, cols, is_forward)] = 0
    return steps
