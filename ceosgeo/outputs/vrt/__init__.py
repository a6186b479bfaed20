"""Saved VRTs, which GDAL reads without ceosgeo. Start at `write`.

`bands` points at the product's bytes, `warp` adds a map, and `parts` keeps the files beside it.
"""
