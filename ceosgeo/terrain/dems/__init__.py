"""From what a user gives as `dem` to heights above the ellipsoid. Start at `choice`.

- `search` and `copernicus` find the files, with what `products` knows of their names.
- `rasters` and `encoding` read one file as its maker meant it.
- `mosaic` joins the files that are on one grid. `heights` joins all grids, and adds the `geoid`.
- `sea` tells the sea's floor from low land.

A *post* is one of a DEM's pixels, and a *void* is a post that has no height.
"""

#: In metres: all land lies between these.
LOWEST = -500.0
HIGHEST = 9000.0
