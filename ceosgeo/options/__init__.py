"""The options of `open` and its kin. Each is declared once, as a field of `request.Request`.

Keywords, flags, names under /vsiceosgeo/, xarray's keywords, the GDAL driver's open options and
QGIS's fields all follow from `OPTIONS`.
"""

from ceosgeo.options.request import OPTIONS

__all__ = ["OPTIONS"]
