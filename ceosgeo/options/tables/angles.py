"""One angle as people write it: -27.72, 27,72 S, 27°43'12"S, 27:43:12 or 南緯27度43分."""

import math
import re
import unicodedata
from typing import NamedTuple

_SIDE_WORDS = {
    "n": "north|北[緯纬]?",
    "s": "south|南[緯纬]?",
    "e": "east|[東东][経经經]?",
    "w": "west|西[経经經]?",
}
_FIGURE = r"(\d+\.?\d*|\.\d+)"
_ANGLE = re.compile(rf"([nsew]?) ?([-+]?) ?{_FIGURE}(?: {_FIGURE})?(?: {_FIGURE})? ?([nsew]?)")


class Angle(NamedTuple):
    #: Without its sign.
    size: float
    is_negative: bool = False
    #: The letter of its hemisphere, if it has one.
    side: str = ""
    has_minutes: bool = False


def sides_in(text: str) -> str:
    """Write the words for hemispheres as their letters, in lower case."""
    text = text.lower()
    for letter, pattern in _SIDE_WORDS.items():
        text = re.sub(pattern, letter, text)
    return text


def angle_of(text: str) -> Angle | None:
    """Read an angle, or return None if the text is none."""
    text = text.removeprefix("'").replace(",", ".")
    try:
        number = float(text)
    except ValueError:
        return _spelled_angle(text)
    if not math.isfinite(number) or "_" in text:
        return None
    return Angle(abs(number), is_negative=math.copysign(1, number) < 0)


def _spelled_angle(text: str) -> Angle | None:
    text = re.sub("[°º˚度分秒'\"′″’”\u2018\u00b4:]", " ", text)
    text = sides_in(unicodedata.normalize("NFKC", text))
    text = re.sub("[−\u2013]", "-", text)
    text = re.sub(r"(m ?[\d.]+) ?s", r"\1 ", text)  # After "m", an "s" is seconds and not south.
    text = re.sub(r"deg(rees?)?|min|sec|(?<=\d)[dm]|(?<=\d)-(?=\d)", " ", text)
    parsed = _ANGLE.fullmatch(" ".join(text.split()))
    if parsed is None:
        return None
    before, sign, degrees, minutes, seconds, after = parsed.groups()
    side = before + after
    if len(side) > 1 or (side and sign):
        return None
    size = sexagesimal([float(figure) for figure in (degrees, minutes, seconds) if figure])
    if size is None:
        return None
    return Angle(size, is_negative=sign == "-", side=side, has_minutes=minutes is not None)


def sexagesimal(figures: list[float]) -> float | None:
    """Add up degrees, minutes and seconds. Only the last that counts may have a fraction."""
    size = figures[0]
    for place in range(1, len(figures)):
        if figures[place] >= 60 or (figures[place] and figures[place - 1] % 1):
            return None
        size += figures[place] / 60**place
    return size


def unpacked(figure: float, packing: str) -> float | None:
    """Read degrees that are packed as ddmm, ddmmss, dd.mm or dd.mmss."""
    has_seconds = packing.endswith("ss")
    degree = 10_000 if has_seconds else 100
    if "." in packing:
        figure = round(figure * degree, 8)
    degrees, rest = divmod(figure, degree)
    if has_seconds:
        minutes, seconds = divmod(rest, 100)
        return sexagesimal([degrees, minutes, seconds])
    return sexagesimal([degrees, rest])
