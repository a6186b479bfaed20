"""Regular grids, and resampling from one to another.

`map_grid` and `curved` place an image by an affine transform or by GCPs. `target` chooses the
output grid. `lattice` finds each cell's source pixel, and `resampling` reads it, with `kernels`.
"""
