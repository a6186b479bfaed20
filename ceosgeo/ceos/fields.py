"""Records declared as their documents tabulate them. Bytes count from 1, both ends included.

A field is decoded when it is read. One that is blank or makes no sense is None, so a field that
nobody needs never stops a product from opening.
"""

import math
import re
from typing import Any, Generic, Self, TypeVar, overload

from ceosgeo.errors import DamagedProductError

T = TypeVar("T")
R = TypeVar("R", bound="Record")

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?")
_SPELLINGS = str.maketrans({"D": "E", ",": ".", " ": None, "\0": None})


class Field(Generic[T]):
    def __init__(self, first: int, last: int, *, unit: str | None = None) -> None:
        self.first = first
        self.last = last
        self.unit = unit

    def decode(self, raw: bytes) -> T:
        raise NotImplementedError

    def read(self, record: "Record") -> T:
        raw = record.raw[self.first - 1 : self.last]
        # Part of a number is a different number.
        return self.decode(raw if len(record.raw) >= self.last else b"")

    @overload
    def __get__(self, record: None, owner: type) -> Self: ...
    @overload
    def __get__(self, record: "Record", owner: type) -> T: ...
    def __get__(self, record: "Record | None", owner: type) -> "Self | T":
        return self if record is None else self.read(record)

    def __set__(self, record: "Record", value: T) -> None:
        raise AttributeError("records are read-only")


class Text(Field[str | None]):
    def decode(self, raw: bytes) -> str | None:
        return raw.replace(b"\0", b" ").decode("ascii", "replace").strip() or None


def parse_real(text: str) -> float | None:
    """Parse a finite number, also with a decimal comma or a Fortran `D` exponent."""
    try:
        value = float(text)
    except ValueError:
        text = text.upper().translate(_SPELLINGS)
        value = float(text) if _NUMBER.fullmatch(text) else math.nan
    return value if math.isfinite(value) and "_" not in text else None


class Real(Field[float | None]):
    def decode(self, raw: bytes) -> float | None:
        return parse_real(raw.decode("ascii", "replace"))


class Integer(Field[int | None]):
    def decode(self, raw: bytes) -> int | None:
        value = parse_real(raw.decode("ascii", "replace"))
        is_whole = value is not None and value.is_integer() and abs(value) < 2**53
        return int(value or 0) if is_whole else None


class Binary(Field[int | None]):
    """An unsigned big-endian number."""

    def decode(self, raw: bytes) -> int | None:
        return int.from_bytes(raw, "big") if raw else None


class Signed(Field[int | None]):
    """A big-endian number in two's complement."""

    def decode(self, raw: bytes) -> int | None:
        return int.from_bytes(raw, "big", signed=True) if raw else None


class Series(Field[tuple[T, ...]]):
    """Several values of one kind, each `width` bytes wide."""

    def __init__(
        self, first: int, last: int, kind: type[Field[T]], width: int, *, unit: str | None = None
    ) -> None:
        super().__init__(first, last, unit=unit)
        self._items = [kind(at, at + width - 1) for at in range(first, last + 1, width)]

    def read(self, record: "Record") -> tuple[T, ...]:
        return tuple(item.read(record) for item in self._items)


class Repeated(Field[tuple[R, ...]]):
    """A group of fields that repeats. `group` gives the byte positions of the first one."""

    def __init__(
        self, first: int, last: int, group: type[R], count: int | Field[int | None]
    ) -> None:
        super().__init__(first, last)
        self._group = group
        self._count = count

    def read(self, record: "Record") -> tuple[R, ...]:
        stride = self.last - self.first + 1
        stated = self._count if isinstance(self._count, int) else self._count.read(record)
        count = min(stated or 0, (len(record.raw) - self.first + 1) // stride)
        shifts = range(0, count * stride, stride)
        return tuple(self._group(record.raw[at : at + self.last], record.origin) for at in shifts)


class WithUnits(dict[str, Any]):
    """A record's values by name. `units` has those that the field table states."""

    units: dict[str, str]


class Record:
    """The bytes of one record. `origin` names its file in errors."""

    def __init__(self, raw: bytes, origin: str) -> None:
        self.raw = raw
        self.origin = origin

    @classmethod
    def fields(cls) -> dict[str, Field[Any]]:
        found = {
            name: field
            for base in reversed(cls.__mro__)
            for name, field in vars(base).items()
            if isinstance(field, Field)
        }
        return dict(sorted(found.items(), key=lambda item: item[1].first))

    def require(self, field: Field[T | None]) -> T:
        """Read a field, and raise DamagedProductError if it is blank."""
        if (value := field.read(self)) is None:
            name = next(name for name, declared in self.fields().items() if declared is field)
            raise DamagedProductError(
                f"{self.origin}: expected {name.replace('_', ' ')} in bytes "
                f"{field.first}-{field.last} of the {_words(type(self).__name__)} record, "
                f"found {self.raw[field.first - 1 : field.last]!r}"
            )
        return value

    def as_dict(self) -> dict[str, Any]:
        fields = self.fields()
        values = WithUnits({name: _plain(field.read(self)) for name, field in fields.items()})
        values.units = {name: field.unit for name, field in fields.items() if field.unit}
        return values


def _words(class_name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", class_name).lower()


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return value.as_dict()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
