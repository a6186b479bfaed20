"""Terrain correction and flattening, for any side-looking radar with an orbit.

Start at `scene`, which joins an image's geometry to a DEM from `dems`. `displacement` finds where
the image shows each cell, and `illumination` finds illuminated area, layover and shadow.
"""
