"""The leader's records of the satellite's orbit and attitude."""

from ceosgeo.ceos.fields import Integer, Real, Record, Repeated, Series, Text


class StateVector(Record):
    position = Series(387, 452, Real, 22, unit="m")
    velocity = Series(453, 518, Real, 22, unit="m/s")


class PlatformPosition(Record):
    """Section 4.2.4."""

    orbit_kind = Text(13, 44)
    position = Series(45, 92, Real, 16, unit="m")
    velocity = Series(93, 140, Real, 16, unit="m/s")
    count = Integer(141, 144)
    year = Integer(145, 148)
    month = Integer(149, 152)
    day = Integer(153, 156)
    day_of_year = Integer(157, 160)
    second_of_day = Real(161, 182, unit="s")
    interval = Real(183, 204, unit="s")
    reference_system = Text(205, 268)
    hour_angle = Real(269, 290, unit="degrees")
    position_error = Series(291, 338, Real, 16, unit="m: along, across, radial")
    velocity_error = Series(339, 386, Real, 16, unit="m/s: along, across, radial")
    state_vectors = Repeated(387, 518, StateVector, count)
    #: JAXA's: 1 if the scene spans the midnight of a leap second.
    leap_second = Integer(4101, 4101)


class AttitudePoint(Record):
    day_of_year = Integer(17, 20)
    millisecond_of_day = Integer(21, 28)
    pitch_quality = Integer(29, 32)
    roll_quality = Integer(33, 36)
    yaw_quality = Integer(37, 40)
    pitch = Real(41, 54, unit="degrees")
    roll = Real(55, 68, unit="degrees")
    yaw = Real(69, 82, unit="degrees")
    pitch_rate_quality = Integer(83, 86)
    roll_rate_quality = Integer(87, 90)
    yaw_rate_quality = Integer(91, 94)
    pitch_rate = Real(95, 108, unit="degrees/s")
    roll_rate = Real(109, 122, unit="degrees/s")
    yaw_rate = Real(123, 136, unit="degrees/s")


class Attitude(Record):
    """Section 4.2.5."""

    count = Integer(13, 16)
    points = Repeated(17, 136, AttitudePoint, count)
