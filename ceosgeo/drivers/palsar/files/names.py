"""What a product's id says: its satellite, mode, look side and pass."""

import re
from typing import NamedTuple

_LEVEL = r"\d\.\d[A-Z_]{2}"
#: By satellite: the scene's id, and the product's, which follows it after a hyphen.
_FORMS = {
    "ALOS": (r"ALPSR[A-Z]\d{9}", rf"(?P<mode>[A-Z]){_LEVEL}(?P<heading>[A-Z_])"),
    "ALOS-2": (
        r"ALOS2\d{9}-\d{6}",
        rf"(?P<mode>[A-Z]{{3}})(?P<side>[LR]){_LEVEL}(?P<heading>[A-Z_])",
    ),
    "ALOS-4": (
        r"ALOS4\d{13}(?P<mode>[A-Z]{3})[-A-Z_](?P<side>[LR])(?P<heading>[AD])\d{4}",
        rf"{_LEVEL}[-A-Z_]",
    ),
}
_UNNAMED = {
    name: [re.sub(r"\?P<\w+>", "?:", pattern) for pattern in form] for name, form in _FORMS.items()
}

SCENE_ID = re.compile("|".join(scene for scene, _ in _UNNAMED.values()))
PRODUCT_ID = re.compile("|".join("-".join(form) for form in _UNNAMED.values()))
INSTRUMENTS = {"ALOS": "PALSAR", "ALOS-2": "PALSAR-2", "ALOS-4": "PALSAR-3"}


class Named(NamedTuple):
    mode: str | None = None
    #: L or R.
    side: str | None = None
    #: A or D.
    heading: str | None = None


def parse_id(product_id: str) -> Named:
    """Read a product's id. Every field is None for one of an unknown form."""
    matches = (re.fullmatch("-".join(form), product_id) for form in _FORMS.values())
    return next((Named(**match.groupdict()) for match in matches if match), Named())


def satellite_named(*names: str | None) -> str:
    """Tell the satellite from ids, platform names or the names within descriptors."""
    numbers = (re.match(r"AL(?:OS-?)?([24])", name or "") for name in names)
    return next((f"ALOS-{match[1]}" for match in numbers if match), "ALOS")
