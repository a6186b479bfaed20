"""The bytes of a TIFF and the XML of a VRT, which both `vsi` and `outputs` need.

Start at `georeferencing`, which states a raster's `Description` in either format. `tiff` packs a
file's directories, `vrt_xml` builds a VRT's elements, and `reader` opens the result with rasterio.
"""
