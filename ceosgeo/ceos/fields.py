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
#: From here on, a float no longer holds every whole number.
_EXACT_INTEGER_LIMIT = 2**53


class Field(Generic[T]):
    """Bytes `first` to `last` of a record. As a class attribute, it reads as their value."""

    def __init__(self, first: int, last: int, *, unit: str | None = None) -> None:
        self.first = first
        self.last = last
        self.unit = unit

    def decode(self, raw: bytes) -> T:
        raise NotImplementedError

    def read(self, record: "Record") -> T:
        if len(record.raw) < self.last:
            return self.decode(b"")  # Part of a number would be a different number.
        return self.decode(record.raw[self.first - 1 : self.last])

    @overload
    def __get__(self, record: None, owner: type) -> Self: ...
    @overload
    def __get__(self, record: "Record", owner: type) -> T: ...
    def __get__(self, record: "Record | None", owner: type) -> "Self | T":
        if record is None:
            return self
        return self.read(record)

    def __set__(self, record: "Record", value: T) -> None:
        raise AttributeError("records are read-only")


class Text(Field[str | None]):
    """ASCII text, without the blanks around it."""

    def decode(self, raw: bytes) -> str | None:
        return raw.replace(b"\0", b" ").decode("ascii", "replace").strip() or None


def parse_real(text: str) -> float | None:
    """Parse a finite number, also with a decimal comma or a Fortran `D` exponent."""
    try:
        value = float(text)
    except ValueError:
        text = text.upper().translate(_SPELLINGS)
        if not _NUMBER.fullmatch(text):
            return None
        value = float(text)
    # Python also reads "nan", "inf" and "1_000", which no record means as a number.
    if not math.isfinite(value) or "_" in text:
        return None
    return value


class Real(Field[float | None]):
    """A number written as text."""

    def decode(self, raw: bytes) -> float | None:
        return parse_real(raw.decode("ascii", "replace"))


class Integer(Field[int | None]):
    """A whole number written as text."""

    def decode(self, raw: bytes) -> int | None:
        value = parse_real(raw.decode("ascii", "replace"))
        if value is None or not value.is_integer() or abs(value) >= _EXACT_INTEGER_LIMIT:
            return None
        return int(value)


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
        self._items = [kind(start, start + width - 1) for start in range(first, last + 1, width)]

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
        room = (len(record.raw) - self.first + 1) // stride
        groups = []
        for index in range(min(self._stated_count(record), room)):
            # Dropping the record's first bytes moves this group to where the table has the first.
            shift = index * stride
            groups.append(self._group(record.raw[shift : shift + self.last], record.origin))
        return tuple(groups)

    def _stated_count(self, record: "Record") -> int:
        if isinstance(self._count, int):
            return self._count
        return self._count.read(record) or 0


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
        """Return the fields by name, inherited ones too, in the order of their bytes."""
        declared = {}
        for base in reversed(cls.__mro__):
            for name, attribute in vars(base).items():
                if isinstance(attribute, Field):
                    declared[name] = attribute
        return dict(sorted(declared.items(), key=lambda item: item[1].first))

    def require(self, field: Field[T | None]) -> T:
        """Read a field, and raise DamagedProductError if it is blank."""
        value = field.read(self)
        if value is None:
            name = next(name for name, declared in self.fields().items() if declared is field)
            raise DamagedProductError(
                f"{self.origin}: expected {name.replace('_', ' ')} in bytes "
                f"{field.first}-{field.last} of the {_in_words(type(self).__name__)} record, "
                f"found {self.raw[field.first - 1 : field.last]!r}"
            )
        return value

    def as_dict(self) -> dict[str, Any]:
        """Decode every field, as plain nested data."""
        fields = self.fields()
        values = WithUnits(
            {name: _as_plain_data(field.read(self)) for name, field in fields.items()}
        )
        values.units = {name: field.unit for name, field in fields.items() if field.unit}
        return values


def _in_words(class_name: str) -> str:
    """Turn "MapProjection" into "map projection"."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", class_name).lower()


def _as_plain_data(value: Any) -> Any:
    if isinstance(value, Record):
        return value.as_dict()
    if isinstance(value, tuple):
        return [_as_plain_data(item) for item in value]
    return value
