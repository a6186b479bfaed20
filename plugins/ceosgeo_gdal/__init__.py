"""The GDAL driver `CEOSGEO`.

`src/` is the C++ plugin, which `build` compiles. On a product's first open the plugin runs the
command, which calls `describe` to fill a folder of the cache and `eviction` to bound that cache.
"""
