"""From a sample's power to sigma nought."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ceosgeo.ceos.fields import parse_real
from ceosgeo.drivers.palsar.files.image import Image
from ceosgeo.drivers.palsar.files.names import parse_id
from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.records.quality import Radiometric
from ceosgeo.model.layer import Convention, Layer
from ceosgeo.model.quantity import Quantity
from ceosgeo.model.raw import RawPixels
from ceosgeo.model.steps import Power, Steps, ToDecibels

#: By JAXA's notice of this date, ALOS products that it processed earlier need other factors.
_RECALIBRATED = "20090109"
#: By the number of polarisations and the off-nadir angle: the like and the cross polarised factor.
_EARLY_FACTORS = {
    (1, 9.9): (-83.16, None),
    (1, 21.5): (-83.55, None),
    (1, 34.3): (-83.40, None),
    (1, 41.5): (-83.65, None),
    (1, 50.8): (-83.30, None),
    (2, 34.3): (-83.20, -80.20),
    (2, 41.5): (-83.19, -80.19),
    (4, 21.5): (-83.40, -83.40),
}
#: In degrees. The beams are at least 0.7 apart.
_SAME_BEAM = 0.3
_ALOS_2_RECALIBRATED = "201703"
_W2_RECALIBRATED = "20160928"
#: In degrees. No field names the beam; W2 is taken to be the one around 35°.
_W2_OFF_NADIR = (26, 42)
#: In dB. Beyond this, the field holds no calibration factor at all.
_LARGEST_FACTOR = 200
#: JAXA's is -83, and the example in ESA's document -31.3.
_USUAL_FACTORS = (-130, -10)
_JAXA_FACTOR = -83


class Calibration(NamedTuple):
    #: In dB, by polarisation. Empty if the product states none.
    factors: dict[str, float]
    notes: tuple[str, ...] = ()
    #: Reasons to doubt sigma nought.
    cautions: tuple[str, ...] = ()


def calibration_of(scene: Scene, level: str) -> Calibration:
    """Choose each polarisation's factor: the leader's, unless JAXA has corrected it."""
    stated = scene.leader.or_blank(Radiometric).calibration_factor
    if stated is None or abs(stated) > _LARGEST_FACTOR:
        return Calibration({}, ("The leader states no calibration factor: no sigma nought.",))
    factors = {image.polarisation: stated for image in scene.images}
    if not _USUAL_FACTORS[0] < stated < _USUAL_FACTORS[1]:
        unusual = f"the leader's calibration factor, {stated:+g} dB, is far from JAXA's usual -83"
        return Calibration(factors, cautions=(f"{unusual}, so sigma nought is probably wrong",))
    processed = _processing_date(scene)
    early_factors = _early_factors(scene)
    if early_factors is None:
        cautions = tuple(_cautions(scene, level, stated, processed))
        return Calibration(factors, tuple(_processor_notes(scene, processed)), cautions)
    if not re.fullmatch(r"\d{8}", processed):
        unsure = (
            "No volume file gives the processing date. If JAXA processed this before 2009-01-09, "
            "the stated calibration factor, which is used, is off by up to 2.8 dB."
        )
        if (scene.data_set.centre_time or "") >= _RECALIBRATED:
            return Calibration(factors)  # It cannot have been processed before it was taken.
        return Calibration(factors, (unsure,))
    if processed >= _RECALIBRATED:
        return Calibration(factors)
    like_polarised, cross_polarised = early_factors
    for name in factors:
        if name[0] == name[1]:
            factors[name] = like_polarised
        elif cross_polarised is not None:
            factors[name] = cross_polarised
    listed = ", ".join(f"{name} {factor:.2f}" for name, factor in factors.items())
    corrected = f"Processed before 2009-01-09: JAXA's corrected factors are used ({listed} dB)."
    return Calibration(factors, (corrected,))


def _processing_date(scene: Scene) -> str:
    """Return the date as `YYYYMMDD`, or "" if it is not stated."""
    if scene.volume is None:
        return ""
    return scene.volume.descriptor.creation_date or ""


def _processor_notes(scene: Scene, processed: str) -> Iterator[str]:
    if scene.satellite == "ALOS-2" and processed and processed < _ALOS_2_RECALIBRATED:
        version = scene.images[0].descriptor.software_version or "of an unstated version"
        yield (
            f"Processed before March 2017, by processor {version}. The leader's calibration factor "
            "is used, but JAXA lists calibration factors by processor version, which may differ."
        )


def _cautions(scene: Scene, level: str, factor: float, processed: str) -> Iterator[str]:
    if level == "3.1":
        yield "level 3.1 has its dynamic range compressed, so its sigma nought is not calibrated"
    is_scansar = scene.satellite == "ALOS-2" and (parse_id(scene.id).mode or "").startswith("W")
    angle = _off_nadir(scene)
    may_be_w2 = is_scansar and (angle is None or _W2_OFF_NADIR[0] < angle < _W2_OFF_NADIR[1])
    is_early = (processed or scene.data_set.centre_time or "")[:8] <= _W2_RECALIBRATED
    if may_be_w2 and is_early and abs(factor - _JAXA_FACTOR) < 0.05:
        yield (
            "JAXA gives -79 dB for ScanSAR beam W2 ordered before 2016-09-28 07:00 UT. The "
            "leader's -83 dB is used, so if that applies here, sigma nought is 4 dB too low"
        )


def _off_nadir(scene: Scene) -> float | None:
    return scene.data_set.off_nadir_angle or parse_real(scene.summary.get("Img_OffNadirAngle", ""))


def _early_factors(scene: Scene) -> tuple[float, float | None] | None:
    """Look up JAXA's corrected factors for this mode and beam, if it has any."""
    angle = _off_nadir(scene)
    is_scansar = scene.id.startswith("ALPSRS")
    if scene.is_from_esa or scene.is_alos_2 or is_scansar or angle is None:
        return None
    # Not the files at hand: a dual product keeps its factors when one image is left behind.
    delivered = scene.volume.image_count if scene.volume else 0
    count = max(len(scene.images), delivered)
    for (polarisations, beam), factors in _EARLY_FACTORS.items():
        if polarisations == count and abs(beam - angle) < _SAME_BEAM:
            return factors
    return None


def convention_of_counts(calibration: Calibration, level: str) -> Convention:
    """Say what a stored count stands for. Only counts of one description may be joined."""
    factors = calibration.factors
    distinct = set(factors.values())
    if not distinct:
        description = "counts without a calibration factor"
    elif len(distinct) == 1:
        description = f"counts with a calibration factor of {distinct.pop():g} dB"
    else:
        listed = ", ".join(f"{name} {factor:g}" for name, factor in factors.items())
        description = f"counts with calibration factors of {listed} dB"
    if level == "3.1":
        description += ", in a compressed dynamic range"
    return Convention(description, "Use the calibrated layer sigma0 or sigma0_db (--layer)")


def backscatter_layers(
    stored: Layer,
    images: Sequence[Image],
    dtype: str,
    calibration: Calibration,
    offset: float = 0.0,
) -> list[Layer]:
    """Make `sigma0` and `sigma0_db` from a layer of stored samples. `offset` is added, in dB."""
    if not calibration.factors:
        return []
    factors = [calibration.factors[image.polarisation] for image in images]
    is_single_look = stored.dtype.kind == "c"
    looks = 1.0 if is_single_look else stored.looks

    def layer(name: str, units: str, quantity: Quantity, from_power: Steps) -> Layer:
        bands = []
        for image, factor in zip(images, factors, strict=True):
            to_power = Power(10 ** ((factor + offset) / 10))
            bands.append(image.band(dtype, (to_power, *from_power)))
        return replace(
            stored,
            name=stored.sibling_name(name),
            dtype=np.dtype("float32"),
            units=units,
            nodata=np.nan,
            tags={"CALIBRATION_FACTORS": ",".join(f"{factor:g}" for factor in factors)},
            pixels=RawPixels(tuple(bands)),
            quantity=quantity,
            looks=looks,
            cautions=calibration.cautions,
            convention=None,
        )

    return [
        layer("sigma0", "m2/m2", Quantity.LINEAR, ()),
        layer("sigma0_db", "dB", Quantity.DECIBELS, (ToDecibels(),)),
    ]
