"""Cloud Optimized GeoTIFFs. Start at `write`.

Tiles go to `staging`, `overviews` halves them, and `cog` compresses them in order.
"""
