"""The leader's map projection record."""

from ceosgeo.ceos.fields import Integer, Real, Record, Series, Text


class MapProjection(Record):
    """Section 4.2.3, with JAXA's Mercator and Lambert fields.

    The corners run top left, top right, bottom right, bottom left.
    """

    descriptor = Text(29, 60)
    pixels = Integer(61, 76)
    lines = Integer(77, 92)
    pixel_spacing = Real(93, 108, unit="m")
    line_spacing = Real(109, 124, unit="m")
    orientation = Real(125, 140, unit="degrees")
    inclination = Real(141, 156, unit="degrees")
    ascending_node = Real(157, 172, unit="degrees")
    platform_distance = Real(173, 188, unit="km from ESA, m from JAXA")
    platform_altitude = Real(189, 204, unit="km from ESA, m from JAXA")
    ground_speed = Real(205, 220, unit="km/s from ESA, m/s from JAXA")
    platform_heading = Real(221, 236, unit="degrees")
    ellipsoid = Text(237, 268)
    semi_major_axis = Real(269, 284, unit="km from ESA, m from JAXA")
    semi_minor_axis = Real(285, 300, unit="km from ESA, m from JAXA")
    datum_shift = Series(301, 412, Real, 16)
    projection = Text(413, 444)

    utm_descriptor = Text(445, 476)
    utm_zone = Integer(477, 480)
    utm_false_easting = Real(481, 496, unit="m")
    utm_false_northing = Real(497, 512, unit="m")
    #: The scene's centre, not the zone's.
    utm_centre_longitude = Real(513, 528, unit="degrees")
    utm_centre_latitude = Real(529, 544, unit="degrees")
    utm_scale = Real(577, 592)

    ups_descriptor = Text(593, 624)
    ups_centre_longitude = Real(625, 640, unit="degrees")
    ups_centre_latitude = Real(641, 656, unit="degrees")
    ups_scale = Real(657, 672)

    other_descriptor = Text(673, 704)
    false_easting = Real(705, 720, unit="m")
    false_northing = Real(721, 736, unit="m")
    centre_longitude = Real(737, 752, unit="degrees")
    centre_latitude = Real(753, 768, unit="degrees")
    standard_parallels = Series(769, 800, Real, 16, unit="degrees")

    map_corners = Series(945, 1072, Real, 16, unit="km: northing, easting")
    geographic_corners = Series(1073, 1200, Real, 16, unit="degrees: latitude, longitude")
    #: Too coarse to place a scene by: JAXA's miss by up to 26 m.
    image_to_map = Series(1265, 1424, Real, 20)
    map_to_image = Series(1425, 1584, Real, 20)
