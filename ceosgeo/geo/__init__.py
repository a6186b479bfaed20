"""Positions on the ground. Start at `geolocation`, the base class of every georeferencing.

- `checks` chooses among the positions that a product states, and measures how they disagree.
- `earth` has distances and directions, `crs` map projections, and `gcps` control points.
- `grids` has regular grids and resampling; `swaths` images with coordinates for every pixel.
- `radar` has orbits and slant range; `outlines` has footprints.

Nothing here knows a file format. Longitude comes before latitude, and easting before northing.
Rows and columns count from 0, and whole numbers are pixel centres.
"""
