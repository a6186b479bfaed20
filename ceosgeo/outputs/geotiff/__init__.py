"""Cloud Optimized GeoTIFFs. Start at `write`.

A raster's tiles go to a `raster.tile_store`, `overviews` halves them, and `cog` lays them out in
order, in one of the `codecs`. `creation_options` checks the user's options, and has GDAL rewrite
the file for those that only it can follow.
"""
