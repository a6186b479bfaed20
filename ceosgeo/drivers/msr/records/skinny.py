"""SKINNY's header and trailer. Each value follows its name, which is not decoded."""

from ceosgeo.ceos.fields import Integer, Real, Record, Repeated, Text


class UpperTick(Record):
    line = Integer(5665, 5670)
    pixel = Integer(5671, 5676)
    text = Text(5677, 5704)


class LeftTick(Record):
    line = Integer(7689, 7694)
    pixel = Integer(7695, 7700)
    text = Text(7701, 7728)


class RightTick(Record):
    line = Integer(9713, 9718)
    pixel = Integer(9719, 9724)
    text = Text(9725, 9752)


class LowerTick(Record):
    line = Integer(11737, 11742)
    pixel = Integer(11743, 11748)
    text = Text(11749, 11776)


class Corner(Record):
    latitude = Real(5233, 5248, unit="degrees")
    longitude = Real(5289, 5304, unit="degrees")


class Header(Record):
    """Table 3-1."""

    country = Text(26, 32)
    agency = Text(57, 64)
    facility = Text(91, 104)
    creation_date = Text(125, 136, unit="JST")
    creation_time = Text(157, 168, unit="JST")
    volume = Text(208, 216)
    format_document = Text(261, 288)
    document_revision = Text(323, 328)
    format_revision = Text(365, 376)
    master_media_number = Text(397, 416)
    device = Text(442, 464)
    software_version = Text(518, 528)

    mission = Text(1012, 1024)
    sensor = Text(1035, 1080)
    observation_date = Text(1098, 1112)
    centre_time = Text(1131, 1144)
    scene_id = Text(1154, 1192)
    centre_label = Text(1225, 1248)
    wrs_centre_label = Text(1281, 1304)
    wrs_id = Text(1336, 1352)
    wrs_cycle = Integer(1363, 1384)
    orbit_direction = Text(1412, 1424)
    path = Integer(1452, 1472)
    row = Text(1548, 1568)
    orbit = Integer(1630, 1648)
    band_count = Integer(1672, 1680)
    bands_present = Text(1695, 1760)
    sun_label = Text(1779, 1800)
    station = Text(1821, 1856)

    level = Text(3018, 3040)
    radiometric_correction = Text(3069, 3096)
    processing_code = Text(3123, 3144)
    projection = Text(3167, 3200)
    resampling = Text(3219, 3240)
    #: T for Bessel on the Tokyo datum, G for GRS80.
    ellipsoid = Text(3319, 3352)
    pixel_spacing = Real(3369, 3384, unit="m")

    centre_latitude = Real(5033, 5048, unit="degrees")
    centre_longitude = Real(5081, 5096, unit="degrees")
    centre_line = Real(5129, 5144)
    centre_pixel = Real(5177, 5192)
    #: Upper left, upper right, lower left, lower right.
    corners = Repeated(5193, 5304, Corner, 4)
    upper_ticks = Repeated(5665, 5704, UpperTick, 50)
    left_ticks = Repeated(7689, 7728, LeftTick, 50)
    right_ticks = Repeated(9713, 9752, RightTick, 50)
    lower_ticks = Repeated(11737, 11776, LowerTick, 50)

    bytes_per_pixel = Integer(13766, 13776)
    pixels = Integer(13806, 13816)
    lines = Integer(13846, 13856)
    records_per_line = Integer(13886, 13896)
    pixels_per_record = Integer(13926, 13936)
    justification = Text(13966, 13976)
    unused_bits = Integer(14006, 14016)
    image_files = Integer(14046, 14056)
    records = Integer(14086, 14096)
    record_length = Integer(14126, 14136, unit="bytes")
    blocking_factor = Integer(14172, 14176)


class Trailer(Record):
    """Table 3-3. The numbers are filled in only for a cut-out, and count in the whole scene."""

    credit = Text(8, 56)
    first_line = Integer(93, 104)
    last_line = Integer(141, 152)
    line_step = Integer(189, 192)
    lines = Integer(229, 240)
    first_pixel = Integer(277, 288)
    last_pixel = Integer(325, 336)
    pixel_step = Integer(373, 376)
    pixels = Integer(413, 424)
