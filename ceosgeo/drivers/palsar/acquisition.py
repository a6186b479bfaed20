"""A scene's direction, orbit, path, frame, mode and polarisations."""

import re
from collections.abc import Sequence

from ceosgeo.drivers.palsar.files.names import parse_id, parse_scene_numbers
from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.files.state_vectors import look_side
from ceosgeo.model.acquisition import DIRECTIONS, Acquisition

#: ALOS's ids have a letter for the mode. H is FBS or FBD, by the number of polarisations.
_ALOS_MODES = {"P": "PLR", "D": "DSN", "W": "WB1"}
_ALOS_MODES_BY_CHANNELS = {1: "FBS", 2: "FBD", 4: "PLR"}
_QUAD = "HH+HV+VH+VV"


def acquisition_of(scene: Scene) -> Acquisition:
    """Describe a scene by its id and its headers."""
    heading = scene.data_set.line_time_direction or parse_id(scene.id).heading or ""
    numbers = parse_scene_numbers(scene.id, scene.data_set.scene_id)
    orbit = numbers.orbit or scene.data_set.orbit or None
    return Acquisition(
        direction=DIRECTIONS.get(heading[:1]),
        look=look_side(scene.data_set, scene.id),
        orbit=orbit,
        track=numbers.path or _path_of_orbit(scene.satellite, orbit),
        frame=numbers.frame,
        mode=_mode(scene),
        polarisations=_polarisations(scene),
        precedence=_processing_time(scene),
    )


def _path_of_orbit(satellite: str, orbit: int | None) -> int | None:
    """Work out the path. The formulas are empirical, and agree with ASF's catalogue."""
    if orbit is None:
        return None
    if satellite == "ALOS":
        return (46 * orbit + 84) % 671 + 1
    if satellite == "ALOS-2":
        return (14 * orbit + 23) % 207 + 1
    return None


def _mode(scene: Scene) -> str | None:
    stated = parse_id(scene.id).mode
    if scene.is_alos_2:
        return stated
    if stated is None and scene.volume:
        stated = scene.volume.product_code[:1]
    if not stated and scene.id.startswith("ALPSRS"):
        stated = "W"
    channels = scene.delivered_image_count
    # Without the letter, one polarisation may be of any of three modes.
    if stated == "H" or (not stated and channels > 1):
        return _ALOS_MODES_BY_CHANNELS.get(channels)
    return _ALOS_MODES.get(stated or "")


def _polarisations(scene: Scene) -> str:
    names = list(dict.fromkeys(image.polarisation for image in scene.images))
    # Pauli's channels, such as HH-VV, are made of all four.
    if len(names) == 4 or any(re.search("[-+]", name) for name in names):
        return _QUAD
    return "+".join(co_polarised_first(names))


def co_polarised_first(names: Sequence[str]) -> list[str]:
    """Put HH and VV before the others."""
    return sorted(names, key=lambda name: name not in ("HH", "VV"))


def _processing_time(scene: Scene) -> tuple[int, ...]:
    """Read the date and time of processing as YYYYMMDD and hhmmss. Empty if it is not stated."""
    texts = []
    if scene.volume:
        descriptor = scene.volume.descriptor
        texts.append(f"{descriptor.creation_date} {descriptor.creation_time}")
    texts.append(scene.summary.get("Odi_SiteDateTime", ""))
    for text in texts:
        stated = re.search(r"(\d{8})(?: (\d{6}))?", text)
        if stated:
            return int(stated[1]), int(stated[2] or 0)
    return ()
