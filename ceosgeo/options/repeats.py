"""An option that is given more than once: its values are joined, or the loss is warned of."""

from collections.abc import Iterable, Sequence

from ceosgeo.errors import ProductWarning, warn
from ceosgeo.options import values
from ceosgeo.options.request import OPTIONS


def warn_of_repeat(name: str, last: str | None = None) -> None:
    """Say that only the last value counts. Leave out `last` if it may be a secret."""
    used = "the last" if last is None else f"the last, {last},"
    warn(ProductWarning(f"{name} is given more than once, and only {used} is used"))


def joined_texts(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Give each key of a name one text, as the command line does with its flags."""
    texts_by_key: dict[str, list[str]] = {}
    for key, text in pairs:
        texts_by_key.setdefault(key, []).append(text)
    return {key: _joined(key, texts) for key, texts in texts_by_key.items()}


def _joined(key: str, texts: list[str]) -> str:
    option = OPTIONS.get(key)
    if option and option.form == "repeated":
        return ",".join(filter(None, texts))
    if option and option.kind is values.AREA:
        return united_areas(texts, needs_inside=True) or ""
    if len(set(texts)) > 1:
        warn_of_repeat(f"{key}=")
    return texts[-1]


def united_areas(texts: Sequence[str], *, needs_inside: bool) -> str | None:
    """Spell the union of these areas. One area alone stays as it is written."""
    distinct = list(dict.fromkeys(filter(None, texts)))
    if not distinct:
        return None
    if len(distinct) == 1:
        return distinct[0]
    import shapely

    from ceosgeo.options.areas import area_of, polygons_of

    read = polygons_of if needs_inside else area_of
    union = shapely.union_all([read(text).geometry for text in distinct])
    return shapely.to_wkt(union, rounding_precision=-1)
