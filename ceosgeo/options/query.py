"""Which products are meant: those over an area, of a period, and with certain properties."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from ceosgeo.errors import NoMatchError
from ceosgeo.model.product import timestamp
from ceosgeo.options.periods import Period, period_of
from ceosgeo.options.where import Condition, Where, conditions_of

if TYPE_CHECKING:
    from datetime import datetime

    from ceosgeo.options.areas import Area


@dataclass(frozen=True)
class Query:
    """An area, a period and conditions, any of which may be left open. It pickles."""

    area: "Area | None" = None
    period: Period | None = None
    conditions: tuple[Condition, ...] = ()

    @classmethod
    def of(cls, intersects: object, datetime: object, where: Where) -> Self:
        """Check a caller's keywords."""
        area = None
        if intersects is not None:
            from ceosgeo.options.areas import area_of

            area = area_of(intersects)
        period = None
        if datetime is not None:
            period = period_of(datetime)
        return cls(area, period, conditions_of(where))

    def __bool__(self) -> bool:
        return bool(self.area or self.period or self.conditions)

    def no_match(self, *, has_clip: bool = False) -> NoMatchError:
        """Return the error for a search that no product meets."""
        wanted = []
        if self.area or has_clip:
            wanted.append("the area")
        if self.period:
            wanted.append(f"the time {_end_text(self.period.start)}/{_end_text(self.period.end)}")
        wanted += map(str, self.conditions)
        return NoMatchError(f"no match: no product meets {' and '.join(wanted) or 'the request'}")


def _end_text(end: "datetime") -> str | None:
    if end.year in (1, 9999):
        return ".."
    return timestamp(end)
