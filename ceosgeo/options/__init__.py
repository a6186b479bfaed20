"""What the user asks for, read and checked once.

Start at `declarations`, where each option of `open` and its kin has its type, its help and its
spelling. Keywords, flags, names under /vsiceosgeo/, xarray's keywords, the GDAL driver's open
options and QGIS's fields all follow from that, through `OPTIONS`. `values` checks each kind of
value, and `request` holds the result.

`areas`, `points`, `like` and `periods` read the many forms of an area, a table of places, a grid
and a time. `date_text` has the spellings of dates, and `parsing` what several of these share.
"""

from ceosgeo.options.request import OPTIONS

__all__ = ["OPTIONS"]
