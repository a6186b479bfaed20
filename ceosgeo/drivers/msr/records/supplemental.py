"""The CEOS supplemental file: orbit, attitude, calibration and housekeeping."""

from ceosgeo.ceos.fields import Binary, Integer, Real, Record, Repeated, Series
from ceosgeo.ceos.records import FileDescriptor


class SupplementalDescriptor(FileDescriptor):
    """Table 3-6-3. Each pair is a count of records and their length."""

    orbit = Series(193, 204, Integer, 6)
    attitude = Series(205, 216, Integer, 6)
    calibration = Series(217, 228, Integer, 6)
    processing_msr = Series(229, 240, Integer, 6)
    processing_common = Series(241, 252, Integer, 6)


class _Epochs(Record):
    year = Integer(21, 24)
    month = Integer(25, 28)
    day = Integer(29, 32)
    day_of_year = Integer(33, 36)
    second_of_day = Real(37, 60, unit="s")
    interval = Real(61, 84, unit="s")
    count = Integer(85, 88)


class StateVector(Record):
    position = Series(89, 160, Real, 24, unit="m")
    velocity = Series(161, 232, Real, 24, unit="m/s")


class Orbit(_Epochs):
    """Table 3-6-4."""

    state_vectors = Repeated(89, 232, StateVector, _Epochs.count)


class AttitudeError(Record):
    roll = Real(89, 96, unit="degrees")
    pitch = Real(97, 104, unit="degrees")
    yaw = Real(105, 112, unit="degrees")


class Attitude(_Epochs):
    """Table 3-6-5."""

    errors = Repeated(89, 112, AttitudeError, _Epochs.count)


class Calibration(Record):
    """Table 3-6-6: one scan's telemetry, all in counts. A pair is 23 GHz, then 31 GHz.

    Each ten of the integrator, noise source and sky horn are four pairs at 10 ms and one at 47.
    """

    day_and_time = Series(13, 24, Binary, 1)
    frame_sync = Binary(33, 38)
    time_code = Binary(39, 42)
    operation_status = Binary(43, 44)
    step_attenuator_status = Series(45, 48, Binary, 2)
    #: 1A, 1A', 2A, 2A'.
    converter_calibration = Series(49, 56, Binary, 2)
    signal_processor_temperature = Binary(57, 58)
    control_loop_error = Binary(59, 60)
    antenna_angle_1 = Binary(69, 70)
    ferrite_switch_status_1 = Binary(71, 72)
    ferrite_switch_status_2 = Binary(73, 74)
    antenna_angle_2 = Binary(75, 76)
    local_oscillator_power = Series(89, 92, Binary, 2)
    integrator_high = Series(93, 112, Binary, 2)
    standard_noise_source = Series(113, 312, Binary, 2)
    ferrite_switch_status_3 = Binary(313, 314)
    drive_control_temperature = Binary(315, 316)
    resolver_temperature = Binary(317, 318)
    motor_temperature = Binary(319, 320)
    motor_supply_sine = Binary(321, 322)
    motor_supply_cosine = Binary(323, 324)
    antenna_temperature = Binary(325, 326)
    sky_horn_temperature = Binary(327, 328)
    oscillator_temperature = Series(329, 332, Binary, 2)
    integrator_low = Series(333, 352, Binary, 2)
    sky_horn = Series(353, 552, Binary, 2)
    oscillator_temperature_1 = Series(553, 556, Binary, 2)
    oscillator_temperature_2 = Series(557, 560, Binary, 2)
    detector_temperature = Series(561, 564, Binary, 2)
    comparison_source_temperature = Series(573, 576, Binary, 2)
    standard_source_temperature = Series(577, 580, Binary, 2)
    #: These two pairs are the antenna's side, then the sky horn's.
    polariser_temperature = Series(581, 584, Binary, 2)
    waveguide_temperature = Series(585, 588, Binary, 2)
    ferrite_switch_temperature = Series(589, 592, Binary, 2)
