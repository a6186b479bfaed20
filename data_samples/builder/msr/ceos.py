"""The CEOS packagings."""

import struct
from datetime import timedelta

import numpy as np

from ..records import Record, joined

ANCILLARY = (0o44, 0o44, 0o22, 0o11)


def write_ceos(scene, folder, interleaving):
    files = {"VOLD.DAT": _volume(scene, interleaving), "NULL.DAT": [_volume_start(interleaving, 3)]}
    for number, bands in {0: (1, 2, 3, 4)}.items() if interleaving == "BIL" else _each_band():
        label = f"{scene.level}{{}}{interleaving}{number or ' '}"
        leader = [_descriptor(label.format("LEAD"), 2160), _header(scene), _projection(scene)]
        files[f"LEAD_{number:02d}.DAT"] = leader
        files[f"IMGY_{number:02d}.DAT"] = _image(scene, bands, label.format("IMGY"))
        trailers = [_trailer(scene) for _ in bands]
        files[f"TRAI_{number:02d}.DAT"] = [_descriptor(label.format("TRAI"), 360), *trailers]
    if scene.level < 2:
        files["VOLDS.DAT"] = [_volume_start(interleaving, 2), _pointer("SSPPL", "SPPL")]
        files["SPLL.DAT"] = _supplemental(scene)
    for name, records in files.items():
        (folder / name).write_bytes(joined(records))


def _each_band():
    return [(band, (band,)) for band in (1, 2, 3, 4)]


def _volume_start(interleaving, number):
    record = Record((0o300, 0o300, 0o77 if number == 3 else 0o22, 0o22), 360)
    record.text(13, "A   CCB-CCT-0002").text(77, f"MOS 2 MSR    {interleaving}")
    return record.numbers(109, "I4", number).text(
        113, "1996071009300000JAPAN       NASDA   EOC-HMCS"
    )


def _pointer(name, code):
    return Record((0o333, 0o300, 0o22, 0o22), 360).text(21, f"MO2 MSR{name}").text(65, code)


def _volume(scene, interleaving):
    pointers = [
        _pointer(f"{scene.level}{code}{interleaving}{band}", code)
        for band in (" " if interleaving == "BIL" else "1234")
        for code in ("LEAD", "IMGY", "TRAI")
    ]
    text = Record((0o22, 0o77, 0o22, 0o22), 360).text(125, scene.scene_id[:10]).text(169, "HEOC M2")
    return [_volume_start(interleaving, 1), *pointers, text]


def _descriptor(name, length):
    record = Record((0o77, 0o300, 0o22, 0o22), length).text(13, "A   NASDA-CCT-01")
    return record.text(49, f"MO2 MSR{name}").text(65, "FSEQ       1   4FTYP       5   4FLGT")


def _header(scene):
    record = Record((0o22, 0o22, 0o22, 0o11), 2160).text(21, "MSRMO2 021")
    record.text(309, "MOS-2").text(325, "MSR").numbers(341, "I16", 21094).text(357, "D")
    record.text(401, scene.date_text).text(467, scene.processing_code).text(1573, str(scene.level))
    record.numbers(1761, "I8", 21).numbers(1841, "I4", scene.level)
    record.text(1993, f"{scene.time:%H,%M,%S}").text(2097, "".join(scene.scan_texts))
    for index, text in enumerate(scene.corner_texts):
        record.text(517 + 24 * index, text)
    for side, first, room in (
        ("upper", 613, 5),
        ("left", 713, 15),
        ("right", 1013, 15),
        ("lower", 1313, 5),
    ):
        marks = scene.tick_marks(side)
        for index, (number, text) in enumerate(marks + [(0, "")] * (room - len(marks))):
            record.text(first + 20 * index, struct.pack(">h", number) + text.encode())
    if scene.level < 2:
        record.text(37, scene.scene_id[:9]).numbers(53, "F16.7", scene.lat, scene.lon)
        return record.text(117, f"{scene.time:%Y%m%d%H%M%S%f}"[:17]).numbers(
            213, "F16.7", 0, 0, 0, 0
        )
    record.text(197, scene.scene_id).numbers(
        213, "F16.7", scene.lat, scene.lon, *scene.centre_numbers
    )
    record.numbers(1873, "I4", {"LCC": 2, "MER": 3, "PS": 4}[scene.projection])
    return record.numbers(1413, "I16", 4, scene.cols, scene.rows)


def _projection(scene):
    record = Record(ANCILLARY, 2160).numbers(13, "I16", 32, 221).numbers(721, "I8", 10, 47)
    if scene.level < 2 or "ancillary" in scene.blank:
        return record.numbers(109, "F16.7", *[0] * 7).numbers(321, "F16.7", *[0] * 7)
    figures = (*scene.centre_km, *scene.centre_km, 0, 0, scene.stated_angle)
    if scene.projection == "MER":
        record.text(101, "MERCATOR").numbers(109, "F16.7", *figures)
        record.numbers(221, "F8.3", *scene.origin[::-1])
    else:
        record.text(301, scene.projection).numbers(321, "F16.7", *figures)
        record.numbers(433, "F8.3", *scene.parallels, *scene.origin[::-1])
    record.numbers(465, "F16.7", scene.cols, scene.rows, scene.spacing, 32_000, 23_000)
    return record.numbers(545, "F16.7", *scene.centre_numbers, scene.stated_angle, 99.1)


def _image(scene, bands, name):
    length, pixels = (1080, 150) if scene.level == 2 else (540, 246)
    first = _descriptor(name, length).numbers(181, "I6", scene.rows * len(bands), length)
    first.numbers(217, "I4", 16, 1, 2).text(229, "RJLR").numbers(233, "I4", len(bands))
    first.numbers(237, "I8", scene.rows).numbers(249, "I8", pixels).text(269, name[5:8])
    records = [first.numbers(273, "I4", 1, len(bands), 20, length - 48, 16)]
    counts = {band: scene.counts(band).astype(">u2") for band in bands}
    for row in range(scene.rows):
        at = scene.scan_times[0] + timedelta(seconds=3.2 * row)
        since = (at - at.replace(hour=0, minute=0, second=0, microsecond=0)) // timedelta(
            0, 0, 0, 1
        )
        for band in bands:
            line = Record((0o355, 0o355, 0o222, 0o22), length, b"\0").text(
                33, counts[band][row].tobytes()
            )
            line.text(13, struct.pack(">2I", row + 1, band))
            if scene.level < 2:
                line.text(21, struct.pack(">3I", since, 0, 246 - counts[band].shape[1]))
                line.text(525, struct.pack(">I", row in scene.unsynced))
                line.text(529, bytes(map(int, f"{at:%j%H%M%S%f}"[:12])))
            records.append(line)
    return records


def _trailer(scene):
    record = Record((0o22, 0o366, 0o22, 0o11), 360).numbers(13, "I4", 1, 1, 221, 220, 1)
    return record.text(33, "GOOD").numbers(41, "I4", scene.rows, scene.rows, 0).text(53, "GOOD")


def _supplemental(scene):
    def epochs(interval, count):
        record = Record(ANCILLARY, 3060).numbers(21, "I4", *scene.time.timetuple()[:3], 85)
        return record.numbers(37, "E24.15", 5040, interval).numbers(85, "I4", count)

    orbit = epochs(60, 2).numbers(89, "E24.15", *np.arange(1, 13) * 1000)
    attitude = epochs(2, 2).numbers(89, "F8.3", 0.1, 0.2, 0.3, -0.1, -0.2, -0.3)
    # Each word holds the number of its own first byte.
    words = np.arange(33, 593, 2).astype(">u2").tobytes()
    scans = [Record((0o77, 0o44, 0o22, 0o11), 3060, b"\0").text(33, words) for _ in range(3)]
    blank = [Record((0o66, 0o44, 0o22, 0o11), 3060) for _ in range(2)]
    return [_descriptor("SSPPL", 3060), orbit, attitude, *scans, *blank]
