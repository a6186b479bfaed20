"""Level 1.0's calibration data record (table 3.3-8 of JAXA's document)."""

import numpy as np

from ceosgeo.ceos.fields import Field, Integer, Record, Text
from ceosgeo.drivers.palsar.records import telemetry

_SAMPLES = Integer(17, 20)
_BYTES_IN_A_SAMPLE = 4


class Replica(Field[list[list[int]] | None]):
    """For each sample of the chirp, I and Q summed over the lines. None for a blank one."""

    def read(self, record: Record) -> list[list[int]] | None:
        samples = max(_SAMPLES.read(record) or 0, 0)
        raw = record.raw[self.first - 1 : self.last]
        raw = raw[: samples * _BYTES_IN_A_SAMPLE]
        if len(raw) % _BYTES_IN_A_SAMPLE or not raw.strip():
            return None
        pairs: list[list[int]] = np.frombuffer(raw, ">u2").reshape(-1, 2).tolist()
        return pairs


class Telemetry(Field[dict[str, int] | None]):
    """One line's auxiliary telemetry, as codes by name. None if it is blank."""

    def decode(self, raw: bytes) -> dict[str, int] | None:
        if not raw.strip():
            return None
        decoded = telemetry.decode(np.frombuffer(raw, np.uint8)[None])
        return {name: int(values[0]) for name, values in decoded.items()}


class CalibrationData(Record):
    sequence_number = Integer(13, 16)
    samples = _SAMPLES
    start_time = Text(21, 37)
    end_time = Text(38, 54)
    attenuation = Integer(55, 58, unit="dB")
    level_control_off = Integer(59, 59)
    manual_gain = Integer(60, 60)
    pulse_length = Integer(61, 64, unit="microseconds")
    chirp_bandwidth = Integer(65, 68, unit="MHz")
    sampling_rate = Integer(69, 72, unit="MHz")
    quantisation = Integer(73, 76, unit="bits")
    replicas = Integer(77, 80)
    lines_summed = Integer(81, 84)
    #: 0 for H, 1 for V.
    receive_polarisation_1 = Integer(85, 85)
    replica_1 = Replica(86, 6229)
    receive_polarisation_2 = Integer(6231, 6231)
    replica_2 = Replica(6232, 12375)
    telemetry = Telemetry(12377, 12476)
