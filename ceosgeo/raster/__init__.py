"""From a request to pixels on a grid. Nothing here knows a sensor, or GDAL.

Start at `plan`, which settles a request against a product with the help of `layer_choice`,
`heights`, `multilook` and `speckle`. `from_plan` then picks the Raster that computes the pixels:
`base.OwnGrid`, `gridded` for a swath, or `reprojected` and `terrain_corrected`, which read through
a `sampler`. `at_places` reads at points instead.

A writer takes a raster's `description`, and keeps its pixels in a `tile_store`. `averaging` is the
rule for making a raster smaller: `overviews` applies it to a plan, and `halving` to stored tiles.
"""
