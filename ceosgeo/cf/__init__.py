"""Grids and layers as CF describes them, and as rioxarray and odc-geo look for them.

`grids.py` makes x, y and `spatial_ref`, with the cells' centres from `centres.py`. `layers.py`
makes the rest.
"""

from ceosgeo.cf.grids import grid_coordinates
from ceosgeo.cf.layers import attributes_of, band_labels, time_coordinate

__all__ = ["attributes_of", "band_labels", "grid_coordinates", "time_coordinate"]
