"""Files and reports. Nothing here knows a sensor.

`conversion` writes a `geotiff` or a `vrt` through `destination`, unless `rerun` finds it done.
`geojson`, `stac`, `report` and `quicklook` describe a product.
"""
