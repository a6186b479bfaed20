"""The leader's radiometric and data quality records."""

from ceosgeo.ceos.fields import Integer, Real, Record, Series, Text


class Radiometric(Record):
    """Section 4.2.6."""

    sequence_number = Integer(13, 16)
    field_count = Integer(17, 20)
    calibration_factor = Real(21, 36, unit="dB")
    #: Real and imaginary parts. ESA lists them column by column; JAXA may go row by row.
    transmission_distortion = Series(37, 164, Real, 16)
    reception_distortion = Series(165, 292, Real, 16)


class DataQuality(Record):
    """Section 4.2.7."""

    sequence_number = Integer(13, 16)
    channel = Text(17, 20)
    calibration_date = Text(21, 26)
    channels = Integer(27, 30)
    integrated_side_lobe_ratio = Real(31, 46, unit="dB")
    peak_side_lobe_ratio = Real(47, 62, unit="dB")
    azimuth_ambiguity = Real(63, 78)
    range_ambiguity = Real(79, 94)
    signal_to_noise = Real(95, 110)
    bit_error_rate = Real(111, 126)
    slant_range_resolution = Real(127, 142, unit="m")
    azimuth_resolution = Real(143, 158, unit="m")
    radiometric_resolution = Real(159, 174, unit="dB")
    dynamic_range = Real(175, 190, unit="dB")
    magnitude_uncertainty = Real(191, 206, unit="dB")
    phase_uncertainty = Real(207, 222, unit="degrees")
