"""The prefix of each image line (section 4.3.2): first byte and NumPy format of each field."""

import numpy as np

from ceosgeo.ceos.lines import LineFields
from ceosgeo.util.arrays import Array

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

#: Level 1.0, from both makers (table 3.3-11 of JAXA's document).
SIGNAL: LineFields = {
    **COMMON,
    "scan": (61, ">u4"),
    "range_compressed": (65, ">u2"),
    "chirp_type": (67, ">u2"),
    "chirp_length_ns": (69, ">u4"),
    # The first is in Hz from JAXA, kHz from ESA.
    "chirp_coefficients": (73, ">3i4"),
    "receiver_gain_db": (93, ">i4"),
    "is_missing": (97, ">u4"),
    "slant_range_m": (117, ">u4"),
    "sample_delay_ns": (121, ">i4"),
    "frame_number": (285, ">u4"),
}

#: JAXA's level 1.1 keeps the signal's prefix, and adds the first, middle and last pixel's place.
JAXA_COMPLEX: LineFields = {
    **SIGNAL,
    "latitude_microdegrees": (193, ">3i4"),
    "longitude_microdegrees": (205, ">3i4"),
}


def in_metres(slant_ranges: Array) -> Array:
    """Convert ALOS-4's centimetres. No low orbit has a range of 10,000 km, so the size tells."""
    stated = slant_ranges[slant_ranges > 0]
    if stated.size and np.median(stated) > 1e7:
        return slant_ranges / 100
    return slant_ranges
