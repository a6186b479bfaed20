"""The GDAL driver `CEOSGEO`.

`src/` is the C++ plugin, which `build` compiles. In each program that opens a product, the plugin
runs one `ceosgeo` process, and reads from it the same virtual GeoTIFF that rasterio gets.
"""
