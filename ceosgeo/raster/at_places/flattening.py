"""Gamma nought of a radar image's own pixels: their power over the area that they show."""

from functools import partial

import numpy as np

from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.lattice import Lattice
from ceosgeo.model.layer import Layer
from ceosgeo.terrain.illumination import Illumination
from ceosgeo.terrain.scene import TerrainScene
from ceosgeo.util.arrays import Array, Floats, Indexes

#: As on a map: less illuminated area than this, -30 dB of the flat image's, is taken for shadow.
_LEAST_AREA = 1e-3
#: In metres. Between nodes so far apart, time and range are linear to a decimetre.
_NODE_SPACING = 1000.0


class Flattening:
    """Flattens the pixels of one image. The caller closes it."""

    def __init__(self, image: Geolocation, terrain: TerrainScene) -> None:
        self._pieces = image.pieces
        self._geometry = terrain.geometry
        self._lattices: dict[Geolocation, Lattice] = {}
        pixel = max(image.spacing)
        self._node_step = max(1, int(_NODE_SPACING / pixel))
        # The steps of a map at the image's own spacing, so that the two agree.
        step = float(np.clip(terrain.dem.spacing / 2, pixel, 2 * pixel))
        self._illumination = Illumination(
            terrain.geometry, terrain.dem, terrain.window, step, image.spacing[1]
        )

    def flattened(self, layer: Layer, values: Array, rows: Indexes, cols: Indexes) -> Array:
        """Flatten (bands, pixels) of sigma nought, all of one piece. Shadow is NaN."""
        lines, piece = next(pair for pair in self._pieces if int(rows[0]) in pair[0])
        lattice = self._lattice_of(piece)
        piece_rows = (rows[None] - lines.start).astype(np.float64)
        piece_cols = cols[None].astype(np.float64)
        seconds = lattice.at(0, piece_rows, piece_cols)
        metres = lattice.at(1, piece_rows, piece_cols)
        ratios = self._illumination.area_ratio(seconds, metres)
        ratios[ratios < _LEAST_AREA] = np.nan
        power = layer.quantity.linear(values, layer.nodata) / ratios
        return layer.quantity.restored(power, layer.dtype, layer.nodata)

    def _lattice_of(self, piece: Geolocation) -> Lattice:
        if piece not in self._lattices:
            height, width = piece.shape
            step = min(self._node_step, height, width)
            to_radar = partial(self._time_and_range, piece)
            self._lattices[piece] = Lattice.of(to_radar, range(height), range(width), step)
        return self._lattices[piece]

    def _time_and_range(self, piece: Geolocation, rows: Floats, cols: Floats) -> Floats:
        return np.stack(self._geometry.to_radar(*piece.lonlat(rows, cols)))

    def close(self) -> None:
        self._illumination.close()
