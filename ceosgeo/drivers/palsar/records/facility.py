"""The last facility record of JAXA's leaders: number 11 on ALOS, 5 on ALOS-2 and ALOS-4."""

from ceosgeo.ceos.fields import Integer, Real, Record, Series


class Conversion(Record):
    """Polynomials between pixels and degrees.

    Term 5i + j multiplies (column - origin) ** (4 - i) * (row - origin) ** (4 - j), with both
    counted from 0 at pixel centres. Early ALOS products end before these terms.
    """

    number = Integer(13, 16)
    map_to_image = Series(17, 416, Real, 20)
    to_latitude = Series(1025, 1524, Real, 20)
    to_longitude = Series(1525, 2024, Real, 20)
    origin_pixel = Real(2025, 2044)
    origin_line = Real(2045, 2064)
    to_pixel = Series(2065, 2564, Real, 20)
    to_line = Series(2565, 3064, Real, 20)
    origin_latitude = Real(3065, 3084, unit="degrees")
    origin_longitude = Real(3085, 3104, unit="degrees")
