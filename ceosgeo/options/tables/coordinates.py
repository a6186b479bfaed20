"""Reading one axis of a table, from its columns of degrees, minutes, seconds and hemisphere."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ceosgeo.errors import OptionError
from ceosgeo.options.tables.angles import Angle, angle_of, sexagesimal, sides_in, unpacked
from ceosgeo.options.tables.headings import SIDES, Heading, heading_of, words_of
from ceosgeo.options.tables.table import Table, text_of

#: In degrees. Two columns that agree so closely are one coordinate in two notations.
_SAME_PLACE = 1e-3
_ALL_SIDES = {"n", "s", "e", "w"}


class Coordinates(NamedTuple):
    values: list[float]
    heading: Heading
    #: The columns that they were read from.
    columns: set[int]


@dataclass
class _Columns:
    """The columns of one axis, by what they hold."""

    degrees: list[int] = field(default_factory=list)
    minutes: list[int] = field(default_factory=list)
    seconds: list[int] = field(default_factory=list)
    sides: list[int] = field(default_factory=list)


def has_both_axes(headings: list[str]) -> bool:
    axes: set[str] = set()
    for text in headings:
        axes.update(heading_of(text).axes)
    return len(axes) == 2


def read_axis(table: Table, axis: str) -> Coordinates:
    """Read the longitudes or the latitudes; or x or y, if the table has only those."""
    return _Axis(table, axis).read()


class _Axis:
    def __init__(self, table: Table, axis: str) -> None:
        self.table = table
        self.axis = axis
        self.sides = SIDES[axis]
        self.headings = [heading_of(text) for text in table.headings]

    def read(self) -> Coordinates:
        columns = self._named_columns()
        if not columns.degrees:
            listed = ", ".join(self.table.headings)
            raise self._rivals(f"none of {listed}")
        for rivals in (columns.minutes, columns.seconds, columns.sides):
            if len(rivals) > 1:
                raise self._rivals(self._listed(rivals))
        readings = [self._reading(index, columns) for index in columns.degrees]
        readings.sort(key=lambda reading: (len(reading.columns), reading.heading.is_sexagesimal))
        best = readings[0]
        for other in readings[1:]:
            if not np.allclose(best.values, other.values, rtol=0, atol=_SAME_PLACE):
                raise self._rivals(self._listed(columns.degrees))
            best.columns.update(other.columns)
        return best

    def _listed(self, indices: list[int]) -> str:
        return " and ".join(self.table.headings[index] for index in indices)

    def _rivals(self, listed: str) -> OptionError:
        subject = self.table.subject
        return OptionError(f"{subject}: one column must be the {self.axis}, but {listed} could be")

    def _named_columns(self) -> _Columns:
        """Sort the columns whose headings name the axis."""
        named = {
            index: heading
            for index, heading in enumerate(self.headings)
            if self.axis in heading.axes
        }
        in_degrees = {index: head for index, head in named.items() if not head.is_cartesian}
        alone = {index: head for index, head in in_degrees.items() if len(head.axes) == 1}
        named = alone or in_degrees or named
        has_extent = any("max" in heading.terms for heading in named.values())
        columns = _Columns()
        for index, heading in named.items():
            terms = set(heading.terms)
            if has_extent and terms & {"min", "max"}:
                continue
            if self._holds_sides(index):
                columns.sides.append(index)
            elif heading.is_cartesian or heading.is_sexagesimal or heading.packing:
                columns.degrees.append(index)
            elif "sec" in terms or ("s" in terms and columns.minutes and "min" not in terms):
                columns.seconds.append(index)
            elif terms & {"min", "m"}:
                columns.minutes.append(index)
            elif "side" not in terms or any(map(text_of, self.table.column(index))):
                columns.degrees.append(index)
        return columns

    def _holds_sides(self, index: int) -> bool:
        """Whether a column has only letters of hemispheres, and some of this axis."""
        letters: set[str] = set()
        for cell in self.table.column(index):
            letters.update(sides_in(text_of(cell)))
            if not letters <= _ALL_SIDES:
                return False
        return bool(letters & set(self.sides))

    def _reading(self, index: int, named: _Columns) -> Coordinates:
        heading = self.headings[index]
        if len(heading.axes) == 1 and set(heading.terms) & (_ALL_SIDES - set(self.sides)):
            raise OptionError(f"{self.table.subject}: {heading.text!r} is no {self.axis}")
        angles = [self._angle(row, index) for row in range(len(self.table.rows))]
        is_whole = not any(angle.size % 1 or angle.has_minutes for angle in angles)
        fractions = []
        if is_whole or len(named.degrees) == 1:
            if named.seconds and not named.minutes:
                raise self._rivals(self._listed([index, *named.seconds]))
            fractions = named.minutes + named.seconds
        if is_whole and not fractions:
            fractions = self._fractions_after(index)
        if fractions:
            angles = [
                self._with_fractions(angle, row, fractions) for row, angle in enumerate(angles)
            ]
        sides = named.sides or self._side_column([index, *fractions])
        if sides:
            angles = [self._with_side(angle, row, sides[0]) for row, angle in enumerate(angles)]
        return Coordinates(self._signed(angles, heading), heading, {index, *fractions, *sides})

    def _angle(self, row: int, index: int) -> Angle:
        heading = self.headings[index]
        cell = text_of(self.table.rows[row][index])
        text = cell
        if len(heading.axes) == 2:
            text = _half_of_pair(cell, heading.axes.index(self.axis))
        angle = angle_of(text)
        if angle is None or angle.side not in ("", *self.sides):
            raise OptionError(f"{self.table.cite(row)}: {cell!r} is no {self.axis}")
        if angle.has_minutes:
            return angle
        if "rad" in heading.terms:
            return angle._replace(size=math.degrees(angle.size))
        if heading.packing:
            size = unpacked(angle.size, heading.packing)
            if size is None:
                raise OptionError(f"{self.table.cite(row)}: {cell!r} is not {heading.packing}")
            return angle._replace(size=size, has_minutes=True)
        if heading.is_sexagesimal and (angle.size % 1 or angle.size > 180):
            raise OptionError(
                f"{self.table.cite(row)}: {heading.text!r} promises degrees and minutes, but "
                f"{cell!r} is one figure. Say how it is packed, such as (ddmmss) or (dd.mm)"
            )
        return angle

    def _fractions_after(self, index: int) -> list[int]:
        """Find minutes and seconds that follow whole degrees under headings without an axis."""
        fractions: list[int] = []
        for units in ({"min", "m"}, {"sec", "s"}):
            following = index + len(fractions) + 1
            if following == len(self.headings) or self._holds_sides(following):
                break
            heading = self.headings[following]
            terms = {term for term in heading.terms if not term.isdecimal()}
            is_unnamed = not heading.text or terms == {"unnamed"}
            if is_unnamed and any(map(text_of, self.table.column(following))):
                raise OptionError(
                    f"{self.table.subject}: the column after {self.headings[index].text!r} has "
                    "no heading. If it holds minutes or seconds, call it min or sec"
                )
            if not _is_bare_unit(heading, units):
                break
            # Both axes have such a column. A lone "min" is something else, such as a minimum.
            if sum(_is_bare_unit(other, units) for other in self.headings) < 2:
                break
            fractions.append(following)
        return fractions

    def _with_fractions(self, angle: Angle, row: int, fractions: list[int]) -> Angle:
        figures = [angle.size]
        for index in fractions:
            cell = text_of(self.table.rows[row][index])
            part = angle_of(cell or "0")
            size = None
            if part is not None and part.side in ("", *self.sides):
                figures.append(part.size)
                size = sexagesimal(figures)
            # Minutes carry the sign where the degrees are 0, or repeat it.
            if part is None or size is None or (part.is_negative and _is_positive(angle)):
                raise OptionError(
                    f"{self.table.cite(row)}: {cell!r} under {self.headings[index].text!r} cannot "
                    f"be the minutes or seconds of {figures[0]:g}°"
                )
            is_negative = angle.is_negative or part.is_negative
            angle = Angle(size, is_negative, angle.side or part.side, has_minutes=True)
        return angle

    def _side_column(self, figures: list[int]) -> list[int]:
        """Find a column of hemispheres whose heading names no axis, such as "E/W"."""
        for index, heading in enumerate(self.headings):
            terms = {term for term in heading.terms if not term.isdecimal()} - {"or", "unnamed"}
            if heading.axes or not terms <= {"side", "indicator", *self.sides}:
                continue
            is_beside = index in (min(figures) - 1, max(figures) + 1)
            # Elsewhere in the table, "direction" or "W" may as well be the wind's.
            is_explicit = re.match("hem|n(or)?s|e(or)?w|we|north|east|南北|東西", _joined(heading))
            if not (is_beside or is_explicit):
                continue
            if self._holds_sides(index):
                return [index]
            names_these_sides = terms == set(self.sides) or _joined(heading) == "".join(self.sides)
            if names_these_sides and any(map(text_of, self.table.column(index))):
                return [index]  # Its cells are refused one by one.
        return []

    def _with_side(self, angle: Angle, row: int, index: int) -> Angle:
        cell = text_of(self.table.rows[row][index])
        letters = sides_in(cell)
        sides = {*letters, angle.side} & set(self.sides)
        if angle.is_negative:
            sides.add(self.sides[1])
        if not set(letters) <= _ALL_SIDES or len(sides) > 1 or (not sides and angle.size):
            raise OptionError(
                f"{self.table.cite(row)}: {cell!r} under {self.headings[index].text!r} is no "
                f"hemisphere, or contradicts the sign of the {self.axis}"
            )
        return Angle(angle.size, side="".join(sides))

    def _signed(self, angles: list[Angle], heading: Heading) -> list[float]:
        negative_side = self.sides[1]
        is_reversed = heading.is_positive_towards(self.axis, negative_side)
        is_explicit = bool({"plus", "minus"} & set(heading.terms))
        all_are_negative = all(angle.is_negative for angle in angles)
        if is_reversed and all_are_negative and not is_explicit:
            raise OptionError(
                f"{self.table.subject}: the figures under {heading.text!r} are negative, which "
                "may mean either hemisphere. Drop the signs, or the heading's side"
            )
        values = []
        for angle in angles:
            is_negative = angle.is_negative != is_reversed
            if angle.side:
                is_negative = angle.side == negative_side
            values.append(-angle.size if is_negative else angle.size)
        return values


def _is_bare_unit(heading: Heading, units: set[str]) -> bool:
    terms = {term for term in heading.terms if not term.isdecimal()} - {"decimal"}
    return not heading.axes and bool(terms) and terms <= units


def _is_positive(angle: Angle) -> bool:
    return angle.size > 0 and not angle.is_negative


def _joined(heading: Heading) -> str:
    return "".join(words_of(heading.text))


def _half_of_pair(cell: str, half: int) -> str:
    """Take one coordinate of a cell such as "35.4, 138.7". It is empty if there are not two."""
    for separator in (";", "/", ", ", ",", None):
        halves = cell.strip("()[] ").split(separator)
        if len(halves) == 2:
            return halves[half].strip()
    return ""
