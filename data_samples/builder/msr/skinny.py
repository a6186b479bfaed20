"""The SKINNY packaging."""

import numpy as np

from ..records import Record


def write_skinny(
    scene, folder, lines=slice(None), pixels=slice(None), cut_corners=False, named=True
):
    """Slices make a cut-out, whose header has the whole scene's corners unless `cut_corners`.

    Unless `named`, the projection is given by flags whose legend nobody has.
    """
    rows, cols = range(scene.rows)[lines], range(scene.cols)[pixels]
    for band in (1, 2, 3, 4):
        image = np.zeros((len(rows), 516), ">u2")
        image[:, : len(cols)] = scene.counts(band)[lines, pixels]
        (folder / f"IMGY_{band:02d}.DAT").write_bytes(image.tobytes())
    header = _header(scene, named)
    corners = scene.corners
    if cut_corners:
        corners = scene.lonlat(np.repeat([rows[0], rows[-1]], 2), np.tile([cols[0], cols[-1]], 2))
    for index, (lon, lat) in enumerate(
        () if "corners" in scene.blank else zip(*corners, strict=True)
    ):
        header.numbers(5233 + 112 * index, "F16.7", round(lat * 60, 3) / 60)
        header.numbers(5289 + 112 * index, "F16.7", round(lon * 60, 3) / 60)
    for first, value in {13766: 2, 13806: len(cols), 13846: len(rows), 14126: 1032}.items():
        header.numbers(first, "I11", value)
    trailer = (
        Record(None, 512)
        .text(1, "CREDIT=NASDA EOC")
        .text(57, "START LINE NUMBER IN INPUT SCENE   =")
    )
    for first, kept in ((93, rows), (277, cols)) if (lines, pixels) != (slice(None),) * 2 else ():
        trailer.numbers(first, "I8", kept[0] + 1).numbers(first + 48, "I8", kept[-1] + 1)
        trailer.numbers(first + 96, "I4", kept.step).numbers(first + 136, "I8", len(kept))
    (folder / "HEAD.DAT").write_bytes(header.data)
    (folder / "TRAI.DAT").write_bytes(trailer.data)


def _header(scene, named):
    header = Record(None, 15_000)
    texts = {
        1: "MEDIA GENERATION COUNTRY=JAPAN  MEDIA GENERATING AGENCY=NASDA",
        1001: "MISSION ID=MOS-2        SENSOR ID=MSR",
        1081: f"OBSERVATION DATE={scene.date_text}",
        1113: f"SCENE CENTER TIME={scene.scene_id[5:]}",
        1145: f"SCENE ID={scene.scene_id}",
        1412: "D",
        1452: "021",
        1617: "ORBIT NUMBER=           21094",
        1681: "BANDS PRESENT=01020304",
        3001: "PROCESSING LEVEL=2",
        3123: scene.processing_code,
        3145: f"MAP PROJECTION METHOD={scene.projection if named else 'NYNNN'}",
        3297: f"EARTH ELLIPSOID MODEL={'T' if scene.tokyo else 'G'}",
        3353: "PIXEL SPACING  =       0.0000000",
    }
    for first, text in texts.items():
        header.text(first, text)
    centre = (scene.lat, scene.lon, *scene.centre_numbers)
    for first, value in zip((5033, 5081, 5129, 5177), centre, strict=True):
        header.numbers(first, "F16.7", value)
    for side, first in {"upper": 5665, "left": 7689, "right": 9713, "lower": 11737}.items():
        for index, (number, text) in enumerate(scene.tick_marks(side, 3)):
            at = first + 40 * index
            header.numbers(at + 6 * (side in ("upper", "lower")), "I6", number).text(at + 12, text)
    return header
