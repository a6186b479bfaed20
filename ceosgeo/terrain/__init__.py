"""Terrain correction and flattening, for any side-looking radar with an orbit.

Start at `scene`, which joins an image to a DEM from `dems`.

- `geometry` has the image's range-Doppler geometry, and the window of it that a map needs.
- `displacement` finds where the image shows each cell of a map.
- `illumination` finds illuminated area, layover and shadow.
- `ground` keeps all of that for one block of a map, for every layer that needs it.
"""
