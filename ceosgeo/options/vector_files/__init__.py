"""The formats of geometries, each read into features. `options.places` chooses among them.

`geojson`, `esri_json`, `topojson`, `kml` and `well_known` (WKT and WKB) need no extra. `by_gdal`
reads the rest. `layers` picks one of a file's layers.
"""

from ceosgeo.options.vector_files.by_gdal import pyogrio_for

__all__ = ["pyogrio_for"]
