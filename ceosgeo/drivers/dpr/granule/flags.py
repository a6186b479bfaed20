"""What the bits and codes of the fields mean, as CF attributes."""

from typing import Any

from ceosgeo.drivers.dpr.granule.fields import Field

#: The values of `operationalMode` from 1. The same follow again for independent operation.
_MODES = [
    "observation",
    "external_calibration",
    "internal_calibration",
    "SSPA_analysis",
    "LNA_analysis",
    "health_check",
    "standby_VPRF_table_out",
    "standby_phase_out",
    "standby_dump_out",
    "standby_no_data",
]

_SYSTEM = {
    0: "system_B",
    1: "priority_1_from_system_table",
    2: "priority_2_from_housekeeping",
    3: "priority_2_from_system_table",
}

#: By field: what each bit means, counted from the lowest.
_BITS = {
    "dataQuality": {0: "missing", 5: "geoError_not_zero", 6: "modeStatus_not_zero"},
    "dataWarning": {
        0: "beam_matching_abnormal",
        1: "VPRF_table_abnormal",
        2: "surface_table_abnormal",
        3: "geoWarning_not_zero",
        4: "not_in_observation_mode",
        5: "GPS_status_abnormal",
    },
    "missing": {
        0: "scan_missing",
        1: "science_packet_missing",
        2: "science_segment_missing",
        3: "science_telemetry_otherwise_missing",
        4: "housekeeping_packet_missing",
    },
    "modeStatus": {
        1: "orientation_neither_0_nor_180",
        2: "pointingStatus_not_zero",
        3: "limit_error",
        4: "not_in_observation_mode",
    },
    "geoError": {
        0: "latitude_limit_exceeded",
        1: "negative_scan_time",
        2: "no_attitude_at_mid_scan",
        3: "no_ephemeris_at_mid_scan",
        4: "invalid_ray_vector",
        5: "ray_misses_Earth",
        6: "nadir_calculation_failed",
        7: "too_many_bad_pixels",
        8: "no_attitude_for_a_pixel",
        9: "no_ephemeris_for_a_pixel",
    },
    "geoWarning": {
        0: "ephemeris_gap",
        1: "attitude_gap",
        2: "attitude_jump",
        3: "attitude_out_of_range",
        4: "irregular_time_step",
        5: "no_Greenwich_hour_angle",
        6: "no_sun_data",
        7: "no_inertial_sun_position",
        8: "fell_back_to_GES_ephemeris",
        9: "fell_back_to_GEONS_ephemeris",
        10: "fell_back_to_PVT_ephemeris",
        11: "fell_back_to_OBP_ephemeris",
    },
    "scdpFlag": _SYSTEM,
    "fcifFlag": _SYSTEM,
    "limitErrorFlag": {0: "noise_power_over_limit", 1: "binEllipsoid_missing"},
}

#: By field: what each value means.
_CODES = {
    "landOceanFlag": {0: "ocean", 1: "land", 2: "coast", 3: "inland_water"},
    "scdpFlagAB": {0: "system_A", 1: "system_B"},
    "fcifFlagAB": {0: "system_A", 1: "system_B"},
    "SCorientation": {0: "plus_X_forward", 180: "minus_X_forward", -8000: "not_nominal"},
    "pointingStatus": {
        0: "nominal",
        1: "GPS_stale_PVT_ephemeris_used",
        2: "GEONS_stale_GEONS_ephemeris_used",
        -8000: "not_nominal",
    },
    "acsModeMidScan": dict(
        enumerate(["LAUNCH", "RATENULL", "SUNPOINT", "GSPM", "MSM", "SLEW", "DELTAH", "DELTAV"])
    ),
    "targetSelectionMidScan": {
        0: "spacecraft_Z_nadir_plus_X_forward",
        1: "flight_Z_nadir_plus_X_forward",
        2: "spacecraft_Z_nadir_minus_X_forward",
        3: "flight_Z_nadir_minus_X_forward",
        4: "yaw_plus_90_for_calibration",
        5: "yaw_minus_90_for_calibration",
    },
    "flagBB": {
        -1111: "no_rain",
        0: "rain_without_bright_band",
        1: "bright_band",
        2: "bright_band_by_Ku_alone",
        3: "bright_band_by_frequency_ratio_alone",
    },
    "operationalMode": dict(
        enumerate([*_MODES, *(f"independent_{mode}" for mode in _MODES)], start=1)
    ),
}

#: The values of `operationalMode` in which no power is received, and `echoPower` holds counts.
INTERNAL_CALIBRATION = (3, 13)


_NO_RAIN = "-1111 is no rain"
_TYPE = f"the first of 8 digits is 1 stratiform, 2 convective or 3 other; {_NO_RAIN}. See rain_type"
_SURFACE = "the hundreds are 0 ocean, 1 land, 2 coast or 3 inland water. See surface_type"
_FLAG = "0 is no precipitation, more is detected. Of two radars: Ku's flag times ten, plus Ka's"
_PHASE = (
    "under 100 solid, at (value - 100) degC; 100 to 199 melting; from 200 liquid. "
    "The bright band's top is 100, its peak 150 and its bottom 200"
)
#: Level 2's codes that are too many to list, by the end of the field's path.
_COMMENTS = {
    "/typePrecip": _TYPE,
    "/Input/precipitationType": _TYPE,
    "/landSurfaceType": _SURFACE,
    "/Input/surfaceType": _SURFACE,
    "/flagPrecip": _FLAG,
    "/phase": _PHASE,
    "/phaseNearSurface": _PHASE,
    "/precipTypeQualityFlag": _NO_RAIN,
}
_MAY_SAY_NO_RAIN = ("flagShallowRain", "qualityBB", "qualityTypePrecip")


def meanings(field: Field) -> dict[str, Any]:
    """Explain a field's bits or codes. Nothing for a field that has none."""
    if field.name in _BITS:
        bits = _BITS[field.name]
        return {"flag_masks": [2**bit for bit in bits], "flag_meanings": " ".join(bits.values())}
    if field.name in _CODES:
        return codes_of(_CODES[field.name])
    for end, comment in _COMMENTS.items():
        if field.path.endswith(end):
            return {"comment": comment}
    is_flag = field.name.startswith(("flag", "quality")) and field.stored.itemsize > 1
    if field.name in _MAY_SAY_NO_RAIN or (is_flag and "/CSF/" in field.path):
        return {"comment": _NO_RAIN}
    return {}


def codes_of(names: dict[int, str]) -> dict[str, Any]:
    """Spell the names of values as CF attributes."""
    if not names:
        return {}
    words = " ".join(name.replace(" ", "_") for name in names.values())
    return {"flag_values": list(names), "flag_meanings": words}
