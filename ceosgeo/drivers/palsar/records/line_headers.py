"""The prefix of each image line (section 4.3.2): first byte and NumPy format of each field."""

from ceosgeo.ceos.lines import LineFields

COMMON: LineFields = {
    "record_number": (1, ">u4"),
    "record_type": (6, "u1"),
    "record_length": (9, ">u4"),
    "line_number": (13, ">u4"),
    "line_index": (17, ">u4"),
    "left_fill": (21, ">u4"),
    "samples": (25, ">u4"),
    "right_fill": (29, ">u4"),
    "year": (37, ">u4"),
    "day_of_year": (41, ">u4"),
    "millisecond_of_day": (45, ">u4"),
    "channels": (49, ">u2"),
    "channel_code": (51, ">u2"),
    "transmit_polarisation": (53, ">u2"),
    "receive_polarisation": (55, ">u2"),
    "prf_millihertz": (57, ">u4"),
}

#: Level 1.5, and ESA's level 1.1. Threes are for the first, middle and last pixel.
PROCESSED: LineFields = {
    **COMMON,
    "slant_range_m": (65, ">3u4"),
    "doppler_millihertz": (77, ">3i4"),
    "azimuth_fm_rate": (89, ">3i4"),
    "position_updated": (129, ">u4"),
    "latitude_microdegrees": (133, ">3i4"),
    "longitude_microdegrees": (145, ">3i4"),
    "first_northing_m": (157, ">i4"),
    "last_northing_m": (165, ">i4"),
    "first_easting_m": (169, ">i4"),
    "last_easting_m": (177, ">i4"),
    "heading_microdegrees": (181, ">i4"),
}
