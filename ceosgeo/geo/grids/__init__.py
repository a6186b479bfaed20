"""Regular grids, and resampling from one to another. Start at `map_grid`.

- `map_grid` places an image by an affine transform, and `curved` by GCPs.
- `target` chooses the output grid, around the boxes that `extents` measures. `sketch` keeps just
  enough of a geolocation for that.
- `lattice` finds each cell's source pixel, and `resampling` reads it, with the loops in `kernels`.
- `clipping` finds the cells that lie inside an area.
"""
