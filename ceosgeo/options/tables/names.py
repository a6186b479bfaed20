"""Which column names the places."""

import re
from collections.abc import Sequence

from ceosgeo.options.features import Feature
from ceosgeo.options.tables.headings import words_of
from ceosgeo.options.tables.table import text_of

_PLACE = (
    "(station|stations|stn|sta|site|gauge|gage|plot|point|sample|location|loc|well|parcel|"
    "estacion|estacao|wmo|wmo_?station|wigos(_station)?|ghcnd?|観測所|観測点|観測地点|地点|站点?)"
)
_ID = "(id|identifier|code|no|nr|num|number|index|番号|コード|号)"
#: Headings, as their words joined by "_". The earlier a pattern, the better a name it gives.
_PATTERNS = (
    "name|nom|nombre|nome|naam|名前|名称|地点名?|観測所名|観測点名|観測地点名?|站名",
    f"{_PLACE}(_?name)?|label",
    f"{_PLACE}_?{_ID}|{_ID}_?{_PLACE}|gbif_?id|staid|usaf|icao|index_?nbr",
    "id|code|codigo|identifier|番号",
    r"\w+_id",
    "place|city|town|village|locality|ort|title|no|nr|fid|objectid|unnamed_0|",
)


def rank_as_name(heading: str) -> int | None:
    """Return how good a name a column gives, 0 being the best, or None if it gives none."""
    words = "_".join(words_of(re.sub(r"[(\[\uff08].*", "", heading).replace("#", " no")))
    for rank, pattern in enumerate(_PATTERNS):
        if re.fullmatch(pattern, words):
            return rank
    return None


def name_column(features: Sequence[Feature]) -> str | None:
    """Choose the property that names the features: the best that tells them apart, if one does."""
    headings: dict[str, object] = {}
    for feature in features:
        headings.update(feature.properties)
    ranks = {}
    for heading in headings:
        rank = rank_as_name(str(heading))
        values = (feature.properties.get(heading) for feature in features)
        if rank is not None and any(text_of(value) for value in values):
            ranks[heading] = rank
    candidates = sorted(ranks, key=ranks.__getitem__)
    for heading in candidates:
        if _tells_apart(features, heading):
            return heading
    return next(iter(candidates), None)


def _tells_apart(features: Sequence[Feature], heading: str) -> bool:
    """Whether every feature has a value, and no value stands for two places."""
    geometries: dict[str, object] = {}
    for feature in features:
        name = text_of(feature.properties.get(heading))
        if name not in geometries:
            geometries[name] = feature.geometry
        elif geometries[name] != feature.geometry:
            return False
    return "" not in geometries
