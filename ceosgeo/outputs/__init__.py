"""Files and reports. Nothing here knows a sensor.

Start at `conversion`, which writes a `geotiff` or a `vrt` unless `rerun` finds it done. Every file
goes through `destination`, so that it appears whole or not at all. `geojson`, `stac`, `report` and
`quicklook` describe a product. `vectors`, `table` and `cubes` write what is made of many products.
"""
