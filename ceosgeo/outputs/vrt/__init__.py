"""Saved VRTs, which GDAL reads without ceosgeo. Start at `write`.

`bands` points at the product's bytes, and `parts` keeps the files that lie beside the VRT.
"""
