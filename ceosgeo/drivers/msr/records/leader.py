"""The CEOS leader's records."""

from ceosgeo.ceos.fields import Integer, Real, Record, Repeated, Series, Signed, Text
from ceosgeo.ceos.records import FileDescriptor


class LeaderDescriptor(FileDescriptor):
    """Table 3-3-1. Each pair is a count of records and their length."""

    scene_header = Series(181, 192, Integer, 6)
    map_projection = Series(193, 204, Integer, 6)
    locators = Series(217, 360, Text, 16)
    pixel_size_locator = Text(377, 392)


class TickMark(Record):
    #: A pixel's number above and below the image, a line's beside it; 0 if unused.
    position = Signed(613, 614)
    text = Text(615, 632)


class SceneHeader(Record):
    """Table 3-3-2. Fields named `raw` are for levels 0 and 1, and those named `map` for level 2."""

    sequence_number = Integer(13, 16)
    product_id = Text(21, 36)
    raw_scene_id = Text(37, 52)
    raw_centre_latitude = Real(53, 68, unit="degrees")
    raw_centre_longitude = Real(69, 84, unit="degrees")
    raw_centre_line_and_pixel_10ms = Series(85, 100, Real, 8)
    raw_centre_line_and_pixel_47ms = Series(101, 116, Real, 8)
    raw_centre_time = Text(117, 148)
    raw_time_from_wrs_centre = Integer(149, 164, unit="ms")
    wrs_id = Text(165, 180)
    wrs_cycle = Integer(181, 196)
    map_scene_id = Text(197, 212)
    map_centre_latitude = Real(213, 228, unit="degrees")
    map_centre_longitude = Real(229, 244, unit="degrees")
    map_centre_line = Real(245, 260)
    map_centre_pixel = Real(261, 276)
    mission = Text(309, 324)
    sensor = Text(325, 340)
    orbit = Integer(341, 356)
    orbit_direction = Text(357, 372)

    wrs_label = Text(389, 400)
    observation_date = Text(401, 408)
    centre_label = Text(409, 425)
    wrs_centre_label = Text(426, 442)
    bands_label = Text(443, 452)
    sun_label = Text(453, 466)
    processing_code = Text(467, 478)
    agency_and_project = Text(479, 490)
    scene_label = Text(491, 506)
    #: Upper left, upper right, lower left, lower right.
    corners = Series(517, 612, Text, 24)
    #: 5 above, 15 on the left, 15 on the right, 5 below.
    tick_marks = Repeated(613, 632, TickMark, 40)

    band_count = Integer(1413, 1428)
    map_pixels = Integer(1429, 1444)
    map_lines = Integer(1445, 1460)
    calibration_indicator = Text(1477, 1492)
    radiometric_resolution = Integer(1493, 1508, unit="bits")
    radiometric_correction = Text(1509, 1524)
    correction = Text(1525, 1540)
    resampling_flags = Text(1541, 1556)
    projection_flags = Text(1557, 1572)
    level = Text(1573, 1588)
    map_projection_records = Integer(1589, 1604)
    radiometric_records = Integer(1637, 1652)
    bands_present = Text(1653, 1716)
    interleaving = Text(1717, 1732)
    cloud_cover = Text(1733, 1736)

    sensor_name = Text(1753, 1760)
    path = Integer(1761, 1768)
    row = Text(1769, 1776)
    wrs_centre_longitude = Real(1777, 1784, unit="degrees")
    wrs_centre_latitude = Real(1785, 1792, unit="degrees")
    is_descending = Integer(1813, 1816)
    reception_date = Text(1817, 1824)
    reception_start = Text(1825, 1832)
    reception_end = Text(1833, 1840)
    level_code = Integer(1841, 1844)
    test_mode = Integer(1865, 1868)
    #: 0 nearest neighbour, 3 special.
    resampling_code = Integer(1869, 1872)
    #: 2 LCC, 3 Mercator, 4 polar stereographic.
    projection_code = Integer(1873, 1876)
    master_media_number = Text(1885, 1892)
    #: 0 X band, 1 S band.
    telemetry_band = Integer(1905, 1908)
    gain_change_times = Series(1913, 1960, Text, 12)
    sun_elevation = Real(1977, 1984, unit="degrees")
    sun_azimuth = Real(1985, 1992, unit="degrees")
    observation_time = Text(1993, 2000)
    processing_date = Text(2001, 2008, unit="JST")
    processing_time = Text(2009, 2016, unit="JST")
    centre_shift = Real(2017, 2024, unit="m")
    revolution = Integer(2025, 2032)
    days_after_launch = Integer(2033, 2036)
    first_scan_time = Text(2097, 2108)
    last_scan_time = Text(2109, 2120)


class MapProjection(Record):
    """Table 3-3-3. LCC and polar stereographic share the bytes named `conic`."""

    input_pixels = Integer(13, 28)
    input_lines = Integer(29, 44)
    input_pixel_spacing = Real(45, 60, unit="m")
    input_cell_spacing = Real(61, 76, unit="m")
    skew = Real(77, 92, unit="mrad")

    mercator_flag = Text(101, 108)
    mercator_wrs_centre = Series(109, 140, Real, 16, unit="km: X, Y")
    mercator_scene_centre = Series(141, 172, Real, 16, unit="km: X, Y")
    mercator_offsets = Series(173, 204, Real, 16, unit="km: vertical, horizontal")
    mercator_angle = Real(205, 220, unit="radians")
    mercator_origin_latitude = Real(221, 228, unit="degrees")
    mercator_origin_longitude = Real(229, 236, unit="degrees")

    conic_flag = Text(301, 308)
    conic_wrs_centre = Series(321, 352, Real, 16, unit="km: X, Y")
    conic_scene_centre = Series(353, 384, Real, 16, unit="km: X, Y")
    conic_offsets = Series(385, 416, Real, 16, unit="km: vertical, horizontal")
    conic_angle = Real(417, 432, unit="radians")
    conic_parallels = Series(433, 448, Real, 8, unit="degrees")
    conic_origin_latitude = Real(449, 456, unit="degrees")
    conic_origin_longitude = Real(457, 464, unit="degrees")

    pixels = Real(465, 480)
    lines = Real(481, 496)
    pixel_spacing = Real(497, 512, unit="m")
    cell_spacing_23ghz = Real(513, 528, unit="m")
    cell_spacing_31ghz = Real(529, 544, unit="m")
    wrs_centre_line = Real(545, 560)
    wrs_centre_pixel = Real(561, 576)
    framing_angle = Real(577, 592, unit="radians")
    inclination = Real(593, 608, unit="degrees")
    ascending_node_longitude = Real(609, 624, unit="radians")
    altitude = Real(625, 640, unit="km")
    ground_speed = Real(641, 656, unit="km/s")
    heading = Real(657, 672, unit="radians")
    swath_width = Real(689, 704, unit="km")
    scan_rate = Real(705, 720, unit="scans/s")
    integration_times = Series(721, 736, Integer, 8, unit="ms")
