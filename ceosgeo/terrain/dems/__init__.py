"""From what a user gives as `dem` to heights above the ellipsoid.

Start at `choice`. `search` and `copernicus` find the files, with what `products` knows of their
names. `rasters` and `encoding` read one as its maker meant it, `mosaic` joins those on one grid,
and `heights` joins all grids and adds the `geoid`. `sea` tells the sea's floor from low land.
"""

#: In metres: all land lies between these.
LOWEST, HIGHEST = -500.0, 9000.0
