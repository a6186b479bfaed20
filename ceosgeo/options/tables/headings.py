"""What a column's heading says: which coordinate it holds, in what unit, and on which side."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

LON = "longitude"
LAT = "latitude"
#: The letters of each axis's hemispheres, the positive one first.
SIDES = {LON: ("e", "w"), LAT: ("n", "s")}

#: Signs and words that are written without spaces, and the words that they stand for.
_SPELLED_OUT = {
    "[東东][経经經]": "lon e",
    "西[経经經]": "lon w",
    "北[緯纬]": "lat n",
    "南[緯纬]": "lat s",
    "[経经經]度|경도": "lon",
    "[緯纬]度|위도": "lat",
    "東西": "ew",
    "南北": "ns",
    "(?:10|十)進(?:法|数)?|世界測地系": "decimal",
    "日本測地系": "tokyo",
    "[°º˚度]": "deg",
    "[\"″秒]|''": "sec",
    "['′’分]": "min",
    "#": "no",
}
#: Patterns of whole words, in lower case and without accents, and the word that stands for each.
_SYNONYMS = {
    "lon": "long?|lng|longitud(e|es|ine)?|lae?nge(ngrad)?|lengtegraad|bujur|долгота",
    "lat": "lati?|latitud(e|es|ine)?|breite(ngrad)?|breedtegraad|lintang|широта",
    "deg": "d|degs?|degrees?|degres?|grad(os)?|graus",
    "min": r"mm|mins?|minut\w*|minimum",
    "sec": r"ss|secs?|second\w*|sek(unden?)?|segundos?",
    "max": "max|maximum",
    "side": "h|hemi?|hemis(phere)?|dir|direction|ref|sign|ns|ew|we",
    "decimal": "d{2,3}|dec|decdeg|decimale?s?|wgs(84)?|gps|coord(inate)?s?",
    "rad": "rad|radians?",
    "n": "north|nord|norte|nordliche?",
    "s": "south|sud|sur|sul|sudliche?",
    "e": "east|ost|est|este|leste|ostliche?",
    "w": "west|ouest|oeste|westliche?",
    "plus": "pos|positive?",
    "minus": "neg|negative?",
    "metres": "met(er|re)s?|km|ft|feet|utm",
}
#: Headings that run two words together, such as LATDEG or decimallatitude.
_RUN_TOGETHER = re.compile(
    r"(decimal|dec|dd)?(latitude|longitude|lat|long|lon|lng)"
    r"(deg|min|sec|dd|dms|hem|dir|dec|lat|long|lon|lng|[dmsnew])?|(deg|degrees)([nsew])|([xy])(coord)"
)
#: Degrees and minutes packed into one figure, such as ddmm.mm or dd.mmss.
_PACKED = re.compile(r"(?<![a-z])d{2,3}(\.?)mm(ss)?")
_KNOWN = {*_SYNONYMS, "m", "dms", "dm", "ddm", "in", "is", "of", "epsg", "x", "y"}
#: Datums that lie tens to hundreds of metres from WGS 84.
DATUMS = {
    "tokyo": "EPSG:4301",
    "nad27": "EPSG:4267",
    "ed50": "EPSG:4230",
    "osgb36": "EPSG:4277",
    "agd66": "EPSG:4202",
    "agd84": "EPSG:4203",
    "sad69": "EPSG:4618",
}


@lru_cache(maxsize=4096)
def words_of(heading: str) -> tuple[str, ...]:
    """Split a heading into words in lower case, without accents or punctuation."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()
    letters = unicodedata.normalize("NFKD", text)
    text = re.sub("[\u0300-\u036f]", "", letters)
    return tuple(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", text)))


def _terms(text: str) -> list[str]:
    """Split a heading into words, with one spelling for each that tells of a coordinate."""
    text = re.sub(r"(?i)\bd+\W+m+(\W+s+)?\b", " dms ", text)
    for pattern, words in _SPELLED_OUT.items():
        text = re.sub(pattern, f" {words} ", text)
    text = re.sub(r"\+(?!\d)", " plus ", text)
    text = re.sub(r"(?<![^\W_])[-−](?=[^\W\d])|(?<=\w)[-−](?!\w)|= ?[-−]", " minus ", text)
    terms: list[str] = []
    for word in words_of(text):
        pieces = [word]
        joined = _RUN_TOGETHER.fullmatch(word)
        if joined:
            pieces = [piece for piece in joined.groups() if piece]
        terms += map(_term, pieces)
    return terms


def _term(word: str) -> str:
    for term, pattern in _SYNONYMS.items():
        if re.fullmatch(pattern, word):
            return term
    return word


@dataclass(frozen=True)
class Heading:
    text: str
    #: The axes that it names, in order. There are two in "lat, lon".
    axes: tuple[str, ...]
    #: Its other words.
    terms: tuple[str, ...]
    #: Whether it names x or y, which need not be degrees.
    is_cartesian: bool = False

    @property
    def packing(self) -> str | None:
        """Return ddmm, ddmmss, dd.mm or dd.mmss if figures are said to be packed so."""
        packed = _PACKED.search(self.text.lower())
        if packed is None:
            return None
        return f"dd{packed[1]}mm{packed[2] or ''}"

    @property
    def is_sexagesimal(self) -> bool:
        """Whether a cell is said to hold both degrees and minutes."""
        terms = set(self.terms)
        return bool(terms & {"dms", "dm", "ddm"}) or terms >= {"deg", "min"}

    @property
    def own_words(self) -> frozenset[str]:
        """The words that say nothing of a coordinate, such as "station"."""
        return frozenset(term for term in self.terms if not _is_known(term))

    @property
    def crs(self) -> str | None:
        code = re.search(r"epsg[\W_]*(\d+)", self.text, re.IGNORECASE)
        if code:
            return f"EPSG:{code[1]}"
        return next((DATUMS[term] for term in self.terms if term in DATUMS), None)

    def is_positive_towards(self, axis: str, side: str) -> bool:
        """Whether figures are said to grow towards a side, as in "°W" or "east negative"."""
        sides = [term for term in self.terms if term in SIDES[axis]]
        signs = [term for term in self.terms if term in ("plus", "minus")]
        if sides and signs:
            return (sides[0] == side) == (signs[0] == "plus")
        return set(sides) == {side}


@lru_cache(maxsize=4096)
def heading_of(text: str) -> Heading:
    terms = _terms(text)
    outside_brackets = _terms(re.sub(r"[(\[\uff08].*", "", text))
    others = tuple(term for term in terms if term not in ("lon", "lat"))
    axes = [{"lon": LON, "lat": LAT}[term] for term in terms if term in ("lon", "lat")]
    if axes and "verbatim" not in terms:
        if len(set(axes)) == 2 or _ends_with_known_words(outside_brackets):
            return Heading(text, tuple(dict.fromkeys(axes)), others)
        return Heading(text, (), others)
    for axis, names in ((LON, {"x", "easting"}), (LAT, {"y", "northing"})):
        rest = [term for term in outside_brackets if term not in names and term != "point"]
        if names & set(outside_brackets) and all(map(_is_known, rest)):
            return Heading(text, (axis,), others, is_cartesian=True)
    return Heading(text, (), others)


def _ends_with_known_words(terms: list[str]) -> bool:
    """Tell `station_lat_deg`, which is a latitude, from `lat_error`, which is not."""
    for index, term in enumerate(terms):
        if term in ("lon", "lat"):
            return all(map(_is_known, terms[index + 1 :]))
    return all(map(_is_known, terms))


def _is_known(term: str) -> bool:
    if term in _KNOWN or term in DATUMS:
        return True
    return bool(re.fullmatch(r"\d{2,}|(epsg|jgd|nad|gda|etrs)\d*|d*m*s*", term))
