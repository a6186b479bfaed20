"""The volume, leader, trailer and summary files, as far as all levels share them."""

from datetime import timedelta

import numpy as np

from ..records import Record, joined

ALOS_FACILITY = (1540000, 4314000, 345000, 325000, 325000, 3072, 511000, 4370000, 728000, 15000)
ALOS_2_FACILITY = (325000, 511000, 3072, 728000)


def _format(scene):
    return "AIPF-CEOS3.1" if scene.from_esa else "CEOS-SAR" if scene.alos_2 else "CEOS-SAR-CCT"


def _inner_name(scene, role):
    letter = {"1.0": "A", "1.1": "B", "1.5": "C"}[scene.level]
    return f"{f'AL{scene.number} SAR' if scene.alos_2 else 'AL1 PSR'}{letter}{role}"


def descriptor(scene, subtype, role):
    record = Record((subtype, 192, 18, 18), 720).text(13, "A").text(17, _format(scene))
    record.text(29, " A A SYNTHETIC").numbers(45, "I4", 1).text(49, _inner_name(scene, role))
    return record.text(65, "FSEQ       1   4FTYP       5   4FLGT       9   4")


def image_descriptor(scene, lines, pixels, prefix, length, sample):
    """`sample` is the format's name and code, bits a sample, samples and bytes a pixel."""
    record = descriptor(scene, 50, "IMOP").numbers(181, "I6", lines % 10**6, length)
    record.numbers(217, "I4", *sample[2:]).numbers(233, "I4", 1).numbers(237, "I8", lines)
    record.numbers(245, "I4", 0).numbers(249, "I8", pixels).numbers(257, "I4", 0, 0, 0)
    record.text(269, "BSQ  1 1").numbers(277, "I4", prefix).numbers(281, "I8", length - prefix)
    record.numbers(289, "I4", 0).text(297, "  13 4PB  49 2PB  45 4PB  21 4PB  29 4PB")
    return record.text(401, sample[0]).text(429, sample[1]).numbers(433, "I4", 0, 0)


def line_prefixes(scene, polarisation, rows, seconds, samples, length, prefix, record_type=11):
    """Bytes 1 to 60 of some lines, as rows of big-endian words with room for the whole prefix."""
    words = np.zeros((len(rows), prefix // 4), ">i4")
    midnight = scene.time.replace(hour=0, minute=0, second=0, microsecond=0)
    since = (scene.time - midnight).total_seconds()
    days, clock = np.divmod(np.round((since + seconds) * 1000).astype(np.int64), 86_400_000)
    for day in np.unique(days):
        date = (midnight + timedelta(days=int(day))).timetuple()
        words[days == day, 9:11] = date.tm_year, date.tm_yday
    words[:, 0], words[:, 3], words[:, 11] = rows + 2, rows + 1, clock
    words[:, 1] = int.from_bytes(bytes([50, record_type, 18, 20]), "big")
    words[:, [2, 4, 6]] = length, 1, samples
    words[:, 12] = len(scene.polarisations) << 16
    words[:, 13] = (polarisation[0] == "V") << 16 | (polarisation[1] == "V")
    words[:, 14] = 2_155_172
    return words


def volume(scene, images):
    first = Record((192, 192, 18, 18), 360).text(13, "A").text(17, _format(scene))
    first.text(33, "SYNTHETIC").text(
        61, (f"AL{scene.number}SAR" if scene.alos_2 else "AL1PSR") + scene.processed
    )
    first.text(77, f"ALOS{scene.number} SAR" if scene.alos_2 else "ALOS PALSAR").text(
        93, " 1 1 1 1"
    )
    first.text(113, scene.processed + "12000000").text(129, "ITALY" if scene.from_esa else "JAPAN")
    first.text(141, scene.maker).text(149, "EOC-ALOS-DPS").numbers(161, "I4", images + 2, 1)
    pointers = [
        Record((219, 192, 18, 18), 360)
        .numbers(17, "I4", number)
        .text(21, _inner_name(scene, role))
        .text(65, role)
        for number, role in enumerate(["SARL", *["IMOP"] * images, "SART"], start=1)
    ]
    text = Record((18, 63 if scene.from_esa else 192, 18, 18), 360)
    text.text(17, f"PRODUCT:{scene.product_id}").text(57, f"PROCESS:SYNTHETIC {scene.processed}")
    esa_scene = f"ORBIT {scene.orbit_number} DATE:{scene.time:%d-%m-%Y %H:%M:%S}"
    text.text(157, esa_scene if scene.from_esa else f"ORBIT :{scene.scene_id}")
    return joined([first, *pointers, text])


def late(scene, first):
    """From the line spacing on, ALOS-4's data set summary has each field 596 bytes later."""
    return first + 596 * (scene.number == "4")


def data_set_summary(scene):
    is_alos_4 = scene.number == "4"
    record = Record((18, 10, 18, 20), 4680 if is_alos_4 else 4096).numbers(13, "I4", 1)
    record.text(21, "" if scene.from_esa else scene.scene_id)
    record.text(69, f"{scene.time:%Y%m%d%H%M%S%f}"[:17])
    record.numbers(117, "F16.7", scene.lat, scene.lon, scene.heading)
    record.text(165, "WGS84" if scene.from_esa else "GRS80")
    record.numbers(181, "F16.7", 6378.137, 6356.7523141)
    record.numbers(389, "I4", len(scene.polarisations))
    record.text(
        397, f"ALOS{scene.number}" if scene.alos_2 else "ALOS1" if scene.from_esa else "ALOS"
    )
    record.numbers(445, "I8", scene.orbit_number)
    record.numbers(477, "F8.3", np.copysign(90, scene.off_nadir), abs(scene.off_nadir) + 4.4)
    record.numbers(501, "F16.7", scene.wavelength)
    record.numbers(935, "F16.7", 2155.172 if scene.from_esa else 2155172.0).text(
        1095, scene.named_level or scene.level
    )
    record.text(1823 if is_alos_4 else 1535, "ASCEND" if scene.ascending else "DESCEND")
    return record.numbers(late(scene, 1839), "F16.7", abs(scene.off_nadir))


def platform_position(scene):
    first = scene.time.replace(second=0, microsecond=0) - timedelta(minutes=13)
    states = np.hstack(scene.orbit.state((first - scene.time).total_seconds() + 60 * np.arange(28)))
    form = "D22.15" if scene.from_esa else "E22.15"
    record = Record((18, 30, 18, 20), 4680).text(13, "ECR" if scene.from_esa else "2")
    record.numbers(141, "I4", 28, first.year, first.month, first.day, first.timetuple().tm_yday)
    record.numbers(161, form, first.hour * 3600.0 + first.minute * 60, 60.0).text(205, "ECR")
    return record.numbers(387, form, *states.ravel())


def attitude(scene):
    record = Record((18, 40, 18, 20), 16384 if scene.alos_2 else 8192).numbers(13, "I4", 2)
    clock = (scene.time.hour * 3600 + scene.time.minute * 60 + scene.time.second) * 1000
    for index, start in enumerate((17, 137)):
        record.numbers(start, "I4", scene.time.timetuple().tm_yday)
        record.numbers(start + 4, "I8", clock + 1000 * index).numbers(start + 12, "I4", 0, 0, 0)
        record.numbers(start + 24, "E14.6", 0.01, -0.02, 3.0 + index)
    return record


def radiometric(scene):
    record = Record((18, 50, 18, 20), 65536 if scene.number == "4" else 9860).numbers(
        13, "I4", 1, 1
    )
    return record.numbers(21, "F16.7", scene.factor, *[1, 0, 0, 0, 0, 0, 1, 0] * 2)


def data_quality(scene):
    record = Record((18, 60, 18, 20), 1620).numbers(13, "I4", 1)
    return record.numbers(27, "I4", len(scene.polarisations)).numbers(31, "F16.7", -10.2, -13.3)


def facility(scene, lonlat=None, shape=None):
    """With `lonlat(rows, cols)`, JAXA's last record holds the polynomials that follow it."""
    lengths = ALOS_2_FACILITY if scene.alos_2 else ALOS_FACILITY
    records = [Record((18, 200, 18, 70), n if scene.full_leader else 100) for n in lengths]
    records.append(Record((18, 200, 18, 70), 9500 if scene.number == "4" else 5000))
    if scene.from_esa:
        return records
    for number, record in enumerate(records, start=1):
        record.numbers(13, "I4", number)
    if lonlat:
        line, pixel = shape[0] // 2, shape[1] // 2
        v, u = (each.ravel() for each in np.mgrid[-1:1:15j, -1:1:15j])
        lon, lat = lonlat(line + v * line, pixel + u * pixel)
        lon = (lon - scene.lon + 180) % 360 - 180 + scene.lon
        powers = [(4 - i, 4 - j) for i in range(5) for j in range(5)]
        design = np.column_stack([u**i * v**j for i, j in powers])
        terms = np.linalg.lstsq(design, np.column_stack([lat, lon]), rcond=None)[0]
        # Around a pole no polynomial in degrees will do, and the terms are left blank.
        if np.abs(design @ terms - np.column_stack([lat, lon])).max() < 1e-5:
            terms /= np.array([[float(pixel) ** i * float(line) ** j] for i, j in powers])
            records[-1].numbers(1025, "E20.10", *terms.T.ravel(), pixel, line)
    return records


def write_headers(scene, folder, leader, images, seconds, more=()):
    """`images` are file names, `seconds` the start and end, and `more` the summary's own lines."""
    records = [descriptor(scene, 11, "SARL"), *leader]
    for first, code in zip(range(181, 254, 12), (10, 20, 30, 40, 50, 51, 60), strict=True):
        lengths = [len(each.data) for each in leader if each.codes[1] == code]
        records[0].numbers(first, "I6", len(lengths), max(lengths, default=0))
    if not scene.from_esa:
        for at, each in enumerate(each for each in leader if each.codes[1] == 200):
            records[0].numbers(421 + 14 * at, "I6", 1).numbers(427 + 14 * at, "I8", len(each.data))
    (folder / f"LED-{scene.id}").write_bytes(joined(records))
    (folder / f"VOL-{scene.id}").write_bytes(volume(scene, len(images)))
    (folder / f"TRL-{scene.id}").write_bytes(joined([descriptor(scene, 63, "SART")]))
    if not (not scene.from_esa if scene.with_summary is None else scene.with_summary):
        return
    names = [f"VOL-{scene.id}", f"LED-{scene.id}", *images, f"TRL-{scene.id}"]
    times = {"Center": 0, "Start": seconds[0], "End": seconds[1]}
    level = scene.level.replace(".", "")
    lines = {
        "Odi_SiteDateTime": "SYNTHETIC",
        "Scs_SceneID": scene.scene_id,
        "Pds_ProductID": scene.product_id,
        **{
            f"Img_Scene{name}DateTime": f"{scene.at(round(at, 3)):%Y%m%d %H:%M:%S.%f}"[:-3]
            for name, at in times.items()
        },
        **dict(more),
        **{f"Pdi_L{level}ProductFileName{n:02d}": name for n, name in enumerate(names, start=1)},
        "Lbi_ProcessLevel": scene.level,
    }
    (folder / (f"summary-{scene.id}.txt" if scene.number == "4" else "summary.txt")).write_text(
        "".join(f'{k}="{v}"\n' for k, v in lines.items())
    )
