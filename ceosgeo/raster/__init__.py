"""From a request to pixels on a grid, and to a rasterio dataset. Nothing here knows a sensor.

Start at `request.py` (what the user asked for), `plan.py` (that, settled against a product) and
`from_plan.py`, which picks the Raster that computes the pixels: `base.OwnGrid`, `reprojected.py` or
`gridded.py`. `dataset.py` wraps a Raster for rasterio.
"""
