"""The CEOS image and trailer files, and the volume directory's text."""

from ceosgeo.ceos.fields import Integer, Record, Series, Text
from ceosgeo.ceos.lines import LineFields
from ceosgeo.ceos.records import FileDescriptor


class VolumeText(Record):
    """Table 3-1-3."""

    character_set = Text(13, 14)
    product_id = Text(17, 66)
    process = Text(67, 124)
    scene_id = Text(125, 134)
    interleaving = Text(141, 144)
    logical_volume_id = Text(157, 168)
    station = Text(169, 176)
    reception_date = Text(197, 202)


class ImageDescriptor(FileDescriptor):
    """Table 3-4-1."""

    records = Integer(181, 186)
    record_length = Integer(187, 192, unit="bytes")
    bits_per_pixel = Integer(217, 220)
    pixels_per_group = Integer(221, 224)
    bytes_per_group = Integer(225, 228)
    justification = Text(229, 232)
    bands = Integer(233, 236)
    lines = Integer(237, 244)
    left_border = Integer(245, 248)
    #: With the padding at levels 0 and 1; without it at level 2.
    pixels = Integer(249, 256)
    right_border = Integer(257, 260)
    top_border = Integer(261, 264)
    bottom_border = Integer(265, 268)
    interleaving = Text(269, 272)
    records_per_band_line = Integer(273, 276)
    records_per_line = Integer(277, 280)
    #: Without the record's own 12-byte header.
    prefix_length = Integer(281, 284, unit="bytes")
    data_length = Integer(285, 288, unit="bytes")
    suffix_length = Integer(289, 292, unit="bytes")
    prefix_locators = Series(297, 336, Text, 8)
    suffix_locators = Series(369, 384, Text, 8)
    left_unused_bits = Integer(433, 436)
    right_unused_bits = Integer(437, 440)
    largest_value = Integer(441, 448)


#: Bytes before a line's first pixel.
PREFIX = 32
#: Bytes after its padding.
SUFFIX = 16

LINE_PREFIX: LineFields = {
    "line_number": (13, ">u4"),
    "band": (17, ">u4"),
    "millisecond_of_day": (21, ">u4"),
    "left_fill": (25, ">u4"),
    "right_fill": (29, ">u4"),
}


def line_fields(length: int) -> LineFields:
    """Return the fields of table 3-4-2. The time code has a byte for each decimal digit."""
    return {**LINE_PREFIX, "sync_lost": (length - 15, ">u4"), "time_code": (length - 11, "12u1")}


class TrailerDescriptor(FileDescriptor):
    """Table 3-5-1."""

    records = Integer(181, 186)
    record_length = Integer(187, 192, unit="bytes")


class Trailer(Record):
    """Table 3-5-2."""

    sequence_number = Integer(13, 16)
    number_in_band = Integer(17, 20)
    input_scans = Integer(21, 24)
    good_input_scans = Integer(25, 28)
    lost_input_lines = Integer(29, 32)
    input_quality = Text(33, 40)
    lines = Integer(41, 44)
    good_lines = Integer(45, 48)
    bad_lines = Integer(49, 52)
    quality = Text(53, 60)
