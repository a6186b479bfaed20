"""Cloud Optimized GeoTIFFs. Start at `write`.

Tiles go to `staging`, `overviews` halves them, and `cog` lays them out in order, in one of
the `codecs`.
"""
