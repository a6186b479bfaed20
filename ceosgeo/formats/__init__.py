"""The bytes of a TIFF and the XML of a VRT, which both `vsi` and `outputs` need.

`tiff` packs a file's directories, `vrt_xml` builds a VRT's elements, and `georeferencing` states a
raster's position in either.
"""
