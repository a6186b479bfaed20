"""The grid of another raster, for the option `like`.

Start at `rasters.py`, which takes paths and datasets. `arrays.py` takes xarray's objects, and
`labelled.py` has the grid that remembers their x and y.
"""

from ceosgeo.options.like.rasters import grid_of

__all__ = ["grid_of"]
