"""Conditions on a product's properties, such as its direction, track and mode."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

from ceosgeo.errors import OptionError
from ceosgeo.model.acquisition import NUMBERED_PROPERTIES, PROPERTY_NAMES, Properties

#: By key, a value or several; or text as the command takes it, such as "mode=FBS,FBD".
Where = Mapping[str, object] | str | Iterable[str] | None

_CHOICES = {"direction": ("ascending", "descending"), "look": ("right", "left")}
_OTHER_SPELLINGS = {"polarizations": "polarisations"}
#: A longer range of orbits is a mistake.
_LONGEST_RANGE = 10**6


@dataclass(frozen=True)
class Condition:
    """A property, and the values of which it must have one."""

    key: str
    values: frozenset[str | int]
    #: The values as they were given.
    text: str

    def holds(self, properties: Properties) -> bool:
        value = properties[self.key]
        return value is not None and _comparable(self.key, value) in self.values

    def __str__(self) -> str:
        return f"{self.key}={self.text}"


def conditions_of(where: Where) -> tuple[Condition, ...]:
    """Check a caller's `where`. The values of a key that is repeated are joined."""
    values_by_key: dict[str, list[object]] = {}
    for key, given in _pairs(where):
        values_by_key.setdefault(_checked_key(key), []).extend(_listed(given))
    conditions = []
    for key, given_values in values_by_key.items():
        values: set[str | int] = set()
        for value in given_values:
            values.update(_checked_values(key, value))
        conditions.append(Condition(key, frozenset(values), ",".join(map(str, given_values))))
    return tuple(conditions)


def _pairs(where: Where) -> list[tuple[object, object]]:
    if where is None:
        return []
    if isinstance(where, Mapping):
        return list(where.items())
    texts = where
    if isinstance(texts, str) or not isinstance(texts, Iterable):
        texts = [texts]
    pairs: list[tuple[object, object]] = []
    for text in texts:
        key, equals, value = str(text).partition("=")
        if not equals or "=" in value:
            raise OptionError(
                f"where takes one KEY=VALUE at a time, such as direction=ascending, not {text!r}"
            )
        pairs.append((key, value))
    return pairs


def _checked_key(given: object) -> str:
    key = str(given).strip().lower()
    key = _OTHER_SPELLINGS.get(key, key)
    if key not in PROPERTY_NAMES:
        raise OptionError(f"where has no key {given!r}. The keys are {', '.join(PROPERTY_NAMES)}")
    return key


def _listed(given: object) -> list[object]:
    if hasattr(given, "tolist"):  # Of NumPy or pandas.
        given = given.tolist()
    if isinstance(given, str):
        return [word.strip() for word in given.split(",")]
    if isinstance(given, Iterable):
        return list(given)
    return [given]


def _checked_values(key: str, given: object) -> Iterable[str | int]:
    """List what one given value stands for. None matches nothing."""
    if given is None:
        return []
    if key in NUMBERED_PROPERTIES:
        return _whole_numbers(key, given)
    value = _comparable(key, str(given))
    if key in _CHOICES and value not in _CHOICES[key]:
        raise OptionError(f"where's {key} is {' or '.join(_CHOICES[key])}, not {given!r}")
    if not value:
        raise OptionError(f"where's {key} has an empty value")
    return [value]


def _whole_numbers(key: str, given: object) -> Iterable[int]:
    """Read a whole number, or a range such as 680-700."""
    if isinstance(given, Real) and not isinstance(given, bool) and float(given).is_integer():
        return [int(float(given))]
    first, dash, last = str(given).partition("-")
    if not dash:
        last = first
    if first.isdecimal() and last.isdecimal() and 0 <= int(last) - int(first) < _LONGEST_RANGE:
        return range(int(first), int(last) + 1)
    raise OptionError(f"where's {key} is a whole number, or a range such as 680-700, not {given!r}")


def _comparable(key: str, value: str | int) -> str | int:
    """Spell a value so that letter case, and the order of polarisations, make no difference."""
    if isinstance(value, int):
        return value
    text = value.strip().casefold()
    if key == "polarisations":
        return "+".join(sorted(text.replace("+", " ").split()))
    if key == "version":
        return text.removeprefix("v")
    return text
