"""The records that start the leader, image and trailer files."""

from ceosgeo.ceos.fields import Integer, Record, Repeated, Series, Text
from ceosgeo.ceos.records import FileDescriptor


class FacilityCount(Record):
    records = Integer(421, 426)
    #: ESA's leader table has six digits here, and blanks after them.
    length = Integer(427, 434)


class LeaderDescriptor(FileDescriptor):
    """Sections 4.2.1 and 4.4.1 (the trailer). Each pair is a count of records and their length."""

    data_set_summary = Series(181, 192, Integer, 6)
    map_projection = Series(193, 204, Integer, 6)
    platform_position = Series(205, 216, Integer, 6)
    attitude = Series(217, 228, Integer, 6)
    radiometric = Series(229, 240, Integer, 6)
    radiometric_compensation = Series(241, 252, Integer, 6)
    data_quality = Series(253, 264, Integer, 6)
    histogram = Series(265, 276, Integer, 6)
    range_spectra = Series(277, 288, Integer, 6)
    elevation_model = Series(289, 300, Integer, 6)
    radar_parameter_update = Series(301, 312, Integer, 6)
    annotation = Series(313, 324, Integer, 6)
    detailed_processing = Series(325, 336, Integer, 6)
    calibration = Series(337, 348, Integer, 6)
    control_points = Series(349, 360, Integer, 6)
    facility = Repeated(421, 434, FacilityCount, 11)


class TrailerDescriptor(LeaderDescriptor):
    """ALOS's: after its eleven facility counts come the sizes of a low-resolution image."""

    image_records = Integer(575, 580)
    image_record_length = Integer(581, 586, unit="bytes")
    image_pixels = Integer(587, 592)
    image_lines = Integer(593, 598)
    image_sample_length = Integer(599, 604, unit="bytes")


class LaterTrailerDescriptor(TrailerDescriptor):
    """ALOS-2's, as real files have it: only five facility counts come before the image."""

    facility = Repeated(421, 434, FacilityCount, 5)
    image_records = Integer(491, 496)
    image_record_length = Integer(497, 504, unit="bytes")
    image_pixels = Integer(505, 510)
    image_lines = Integer(511, 516)
    image_sample_length = Integer(517, 522, unit="bytes")


class ImageDescriptor(FileDescriptor):
    """Section 4.3.1."""

    records = Integer(181, 186)
    record_length = Integer(187, 192, unit="bytes")
    bits_per_sample = Integer(217, 220)
    samples_per_pixel = Integer(221, 224)
    bytes_per_pixel = Integer(225, 228)
    justification = Text(229, 232)
    channels = Integer(233, 236)
    lines = Integer(237, 244)
    left_border = Integer(245, 248)
    pixels = Integer(249, 256)
    right_border = Integer(257, 260)
    top_border = Integer(261, 264)
    bottom_border = Integer(265, 268)
    interleaving = Text(269, 272)
    records_per_line = Integer(273, 274)
    records_per_multichannel_line = Integer(275, 276)
    #: With the record's own 12-byte header.
    prefix_length = Integer(277, 280, unit="bytes")
    data_length = Integer(281, 288, unit="bytes")
    suffix_length = Integer(289, 292, unit="bytes")
    sample_format = Text(401, 428)
    sample_format_code = Text(429, 432)
    left_fill_bits = Integer(433, 436)
    right_fill_bits = Integer(437, 440)
    largest_value = Integer(441, 448)
