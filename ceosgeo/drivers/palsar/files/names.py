"""What a product's id says: its satellite, mode, look side and pass."""

import re
from typing import NamedTuple

from ceosgeo import signatures

_LEVEL = r"\d\.\d[A-Z_]{2}"
#: By satellite: what follows the scene's id and a hyphen in a product's.
_ENDINGS = {
    "ALOS": rf"[A-Z]{_LEVEL}[A-Z_]",
    "ALOS-2": rf"[A-Z]{{3}}[LR]{_LEVEL}[A-Z_]",
    "ALOS-4": rf"{_LEVEL}[-A-Z_]",
}
#: Where an id of each form has its mode, look side and pass.
_ID_FORMS = (
    r"ALPSR.{10}-(?P<mode>.).*(?P<heading>.)",
    r"ALOS2.{16}-(?P<mode>...)(?P<side>.).*(?P<heading>.)",
    r"ALOS4.{13}(?P<mode>...).(?P<side>.)(?P<heading>.).*",
)
#: Where a scene's id has its orbit, or its path, and its frame.
_NUMBER_FORMS = (
    r"(?:ALPSR[A-Z]|ALOS2)(?P<orbit>\d{5})(?P<frame>\d{4})",
    r"ALOS4(?P<path>\d{3})(?P<frame>\d{4})",
)

SCENE_ID = re.compile(signatures.SCENE_ID)
PRODUCT_ID = re.compile(
    "|".join(f"{signatures.SCENE_IDS[satellite]}-{end}" for satellite, end in _ENDINGS.items())
)
INSTRUMENTS = {"ALOS": "PALSAR", "ALOS-2": "PALSAR-2", "ALOS-4": "PALSAR-3"}


class IdParts(NamedTuple):
    """What a product's id says of the acquisition."""

    mode: str | None = None
    #: L or R.
    side: str | None = None
    #: A or D.
    heading: str | None = None


def parse_id(product_id: str) -> IdParts:
    """Read a product's id. Every field is None for one of an unknown form."""
    if PRODUCT_ID.fullmatch(product_id):
        for form in _ID_FORMS:
            match = re.fullmatch(form, product_id)
            if match:
                return IdParts(**match.groupdict())
    return IdParts()


class SceneNumbers(NamedTuple):
    """What a scene's id says of its place in the mission."""

    orbit: int | None = None
    path: int | None = None
    frame: int | None = None


def parse_scene_numbers(*ids: str | None) -> SceneNumbers:
    """Read the first of these ids, of products or scenes, that has a known form."""
    for name in ids:
        for form in _NUMBER_FORMS:
            match = re.match(form, name or "")
            if match:
                return SceneNumbers(**{key: int(text) for key, text in match.groupdict().items()})
    return SceneNumbers()


def satellite_named(*names: str | None) -> str:
    """Tell the satellite from ids, platform names or the names within descriptors."""
    for name in names:
        match = re.match(r"AL(?:OS-?)?([24])", name or "")
        if match:
            return f"ALOS-{match[1]}"
    return "ALOS"
