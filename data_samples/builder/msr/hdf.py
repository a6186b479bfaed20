"""The HDF packaging."""

from contextlib import chdir

import numpy as np
import pyhdf.VS  # noqa: F401  HDF.vstart needs it loaded.
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD, SDC

TYPES = {"u2": SDC.UINT16, "f4": SDC.FLOAT32, "f8": SDC.FLOAT64, "S1": SDC.CHAR8}


def write_hdf(scene, folder, padded=True, ticks_in_one_record=False):
    with chdir(folder):  # HDF4 stores the path that it is given.
        root = SD("MSR2", SDC.WRITE | SDC.CREATE | SDC.TRUNC)
        for name, value in _attributes(scene).items():
            kind = {str: SDC.CHAR8, int: SDC.INT32}.get(type(value), SDC.FLOAT64)
            root.attr(name).set(kind, value + "\0" if kind == SDC.CHAR8 else value)
        for name, values in _datasets(scene, padded).items():
            dataset = root.create(name, TYPES[values.dtype.str[1:]], values.shape)
            dataset.set(values)
            dataset.endaccess()
        root.end()
        if "ticks" not in scene.blank:
            _write_ticks(scene, ticks_in_one_record)


def _attributes(scene):
    corners = ("Top Left", "Top Right", "Bottom Left", "Bottom Right")
    texts = zip(corners, scene.corner_texts, strict=True)
    return {
        "Product Name": "MSR2",
        "Title": "MOS 2 MSR",
        "Misson ID": "MOS-2",
        "Sensor ID": "MSR",
        "Scene ID": scene.scene_id,
        "Scene Center Latitude": float(scene.lat),
        "Scene Center Longitude": float(scene.lon),
        "Scene Center Line": scene.centre_numbers[0],
        "Scene Center Pixel": scene.centre_numbers[1],
        "Orbit Number": 21094,
        "Orbital Direction (1)": "D",
        "Observation Date": scene.date_text,
        "Processing Code": scene.processing_code,
        "Pixels per Line": scene.cols,
        "Lines per Scene": scene.rows,
        "Path Number": 21,
        "Scan Start Time of MSR Processing": scene.scan_texts[0],
        "Scan End Time of MSR Processing": scene.scan_texts[1],
        **{f"Lat/Lon at {corner} Corners": text for corner, text in texts},
    }


def _datasets(scene, padded):
    padding = ((0, 0), (0, 366 * padded))
    datasets = {f"band{n}_data": np.pad(scene.counts(n), padding) for n in (1, 2, 3, 4)}
    if "ancillary" in scene.blank:
        return datasets
    is_mercator = scene.projection == "MER"
    fine = ("xco2", "yco2", "ang1") if is_mercator else ("xco4", "yco4", "ang2")
    coarse = ("lon1", "lat1") if is_mercator else ("lon2", "lat2", "lin2", "lin3")
    figures = (scene.spacing, 32_000, *scene.centre_km, scene.stated_angle)
    for name, value in zip(("pix4", "cel2", *fine), figures, strict=True):
        datasets[f"lead02_{name}"] = np.array([value], "f8").round(7)
    for name, value in zip(coarse, (*scene.origin, *scene.parallels), strict=False):
        datasets[f"lead02_{name}"] = np.array([value], "f4")
    flag = b"MERCATOR\0" if is_mercator else scene.projection.encode().ljust(3) + b"\0"
    return datasets | {f"lead02_flg{2 - is_mercator}": np.frombuffer(flag, "S1")}


def _write_ticks(scene, in_one_record):
    root = HDF("MSR2", HC.WRITE)
    tables = root.vstart()
    for side, room in {"upper": 5, "left": 15, "right": 15, "lower": 5}.items():
        marks = scene.tick_marks(side)
        marks = [
            [number, text.ljust(18) + "\0"]
            for number, text in marks + [(0, "")] * (room - len(marks))
        ]
        order = room if in_one_record else 1
        if in_one_record:
            marks = [[[number for number, _ in marks], "".join(text for _, text in marks)]]
        fields = [("locate", HC.INT16, order), ("char_info", HC.CHAR8, 19 * order)]
        table = tables.create(f"{side.capitalize()}_Tick_Mark", fields)
        table.write(marks)
        table.detach()
    tables.end()
    root.close()
