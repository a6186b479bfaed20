"""The 100 bytes of auxiliary telemetry (appendix 2 of JAXA's document), as the codes stored."""

import numpy as np

from ceosgeo.util.arrays import Array

#: Where it lies in a line's header, counted from 1.
FIRST_BYTE = 289
BYTES = 100

#: The first bit of each field, counted from 0 at the top of the first byte, and its width.
FIELDS = {
    "time_format": (0, 8),
    "gps_week": (8, 16),
    "gps_second": (24, 24),
    "microsecond": (68, 20),
    # Mode
    "sequence_mode": (96, 2),
    "mode": (98, 3),
    "submode": (101, 4),
    "receive_polarisations": (105, 2),
    "observation_mode": (107, 2),
    "gain_monitor": (109, 1),
    "erp_on": (110, 1),
    "parameter_table": (112, 8),
    "noise_measurement_1": (120, 1),
    "noise_measurement_2": (121, 1),
    "noise_measurement_3": (122, 1),
    "transmit_power_monitor": (123, 1),
    "transmit_waveform": (124, 1),
    "receive_rev_h": (125, 1),
    "receive_rev_v": (126, 1),
    "transmit_rev_h": (127, 1),
    "transmit_rev_v": (128, 1),
    "receiver_overall_test": (129, 1),
    "transmitter_overall_test": (130, 1),
    "receiver_linearity_test": (131, 1),
    "receiver_attenuator_test": (132, 1),
    "receiver_frequency_test": (133, 1),
    "transmits_h": (136, 1),
    # Start of the observation
    "start_gps_week": (144, 16),
    "start_gps_second": (160, 24),
    "start_microsecond": (184, 24),
    "start_pulse": (208, 16),
    "duration_s": (224, 16),
    "is_valid": (240, 1),
    # Timing
    "pulse_interval_us": (262, 10),
    "gate_1_width_us": (274, 6),
    "gate_1_start_us": (282, 6),
    "gate_2_width_us": (294, 10),
    "gate_2_start_us": (310, 10),
    # ScanSAR
    "scan": (325, 3),
    "pulses_since_switch": (330, 14),
    "scans": (344, 3),
    "short_cycle": (347, 1),
    **{f"scan_{n + 1}_pulses": (357 + 16 * n, 11) for n in range(5)},
    # One transmit and receive module a line, in turn
    "distributor": (438, 2),
    "module": (440, 5),
    "module_full_polarimetry": (445, 1),
    "module_v": (446, 1),
    "module_not_dummy": (447, 1),
    "module_amplifier_on": (448, 1),
    "module_lna_h_on": (449, 1),
    "module_lna_v_on": (450, 1),
    "module_transmit_phase_h": (451, 5),
    "module_transmit_phase_v": (456, 5),
    "module_receive_phase_h": (461, 5),
    "module_receive_phase_v": (466, 5),
    "module_attenuation_h_db": (471, 4),
    "module_attenuation_v_db": (475, 4),
    "module_parity": (479, 1),
    # Signal generator and transmitter
    "pulse_length_code": (480, 5),
    "chirp_is_14_mhz": (485, 1),
    "tone_frequency_code": (486, 4),
    "continuous_wave": (490, 1),
    "tone_case": (496, 2),
    "transmit_case": (504, 2),
    "temperature_compensation": (506, 1),
    # Receiver
    "receiver_is_14_mhz": (512, 1),
    "manual_gain": (513, 1),
    "attenuation_hh_db": (514, 6),
    "attenuation_vh_db": (520, 6),
    "attenuation_hv_db": (526, 6),
    "attenuation_vv_db": (532, 6),
    "noise_mode_gain": (538, 1),
    "calibrator_attenuation_db": (539, 6),
    "calibrator_level_control_off": (545, 1),
    "rev_connection": (546, 2),
    "polarimetry": (548, 1),
    "stc_on": (553, 1),
    "stc_pattern": (554, 6),
    "stc_start_us": (566, 10),
    "gain_attenuation_h_db": (576, 6),
    "gain_attenuation_v_db": (584, 6),
    # Data processor
    "sampling_is_16_mhz": (592, 1),
    "is_3_bit": (593, 1),
    "processed_polarisations": (594, 2),
    "rate_is_120_mbps": (596, 1),
    "is_system_b": (608, 1),
    # Built-in tests
    "status_full_polarimetry": (621, 1),
    "status_v": (622, 1),
    "status_not_dummy": (623, 1),
    "status_amplifier_on": (624, 1),
    "status_lna_h_on": (625, 1),
    "status_lna_v_on": (626, 1),
    "status_module_parity": (627, 1),
    "serial_parity_fault": (628, 1),
    "voltage_fault": (629, 1),
    "status_parity": (630, 1),
    "generator_fault": (632, 1),
    "receiver_fault": (633, 1),
    "processor_fault": (634, 1),
    "controller_fault": (635, 1),
}


def decode(lines: Array) -> dict[str, Array]:
    """Decode each field from bytes shaped (lines, 100)."""
    decoded = {}
    for name, (first_bit, width) in FIELDS.items():
        # Every field fits in the 32-bit word that starts at its first byte.
        first_byte, bits_before = divmod(first_bit, 8)
        word = np.ascontiguousarray(lines[:, first_byte : first_byte + 4]).view(">u4")[:, 0]
        bits_after = 32 - bits_before - width
        largest = 2**width - 1
        codes = (word >> bits_after) & largest
        decoded[name] = codes.astype(np.min_scalar_type(largest))
    return decoded
