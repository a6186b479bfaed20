"""A light stand-in for a geolocation, of which a thousand can be kept."""

from typing import Self

import numpy as np
import shapely

from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.target import middle_of
from ceosgeo.util.arrays import Floats


class Sketch(Geolocation):
    """Only the kind, spacing, middle and outline of another: enough to choose a grid for it."""

    def __init__(self, source: Geolocation, has_outline: bool = True) -> None:
        super().__init__(source.shape)
        vars(self)["kind"] = source.kind  # Elsewhere it belongs to the class.
        self.spacing = source.spacing
        self._middle = middle_of(source)
        if has_outline:
            self.outline = source.outline
        else:
            self.outline = shapely.box(-180, -90, 180, 90)

    @classmethod
    def nowhere(cls) -> Self:
        """Stand for any image on Earth."""
        sketch = cls.__new__(cls)
        vars(sketch).update(shape=(1, 1), kind="swath", spacing=(1.0, 1.0), _middle=(0.0, 0.0))
        sketch.outline = shapely.box(-180, -90, 180, 90)
        return sketch

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        return np.full(rows.shape, self._middle[0]), np.full(rows.shape, self._middle[1])
