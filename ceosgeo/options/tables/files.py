"""CSV files and spreadsheets as people save them, with titles above and notes below."""

import csv
import io
import re
from typing import NamedTuple

from ceosgeo.errors import MissingExtraError, OptionError, ProductWarning, warn
from ceosgeo.options.tables.coordinates import has_both_axes
from ceosgeo.options.tables.headings import heading_of
from ceosgeo.options.tables.rows import is_geometry
from ceosgeo.options.tables.table import Table, text_of
from ceosgeo.options.vector_files.layers import chosen_layer

#: The heading is looked for among so many rows that are not blank or comments.
_MOST_TITLE_ROWS = 100
#: A line of NOAA's ghcnd-stations.txt or .csv, which have no heading: id, latitude, longitude.
_GHCN = re.compile(r"([A-Z]{2}[0-9A-Z][-\w]{8})[ ,]+(-?\d+\.\d{4})[ ,]+(-?\d+\.\d{4})[ ,]+-?\d.*")
_FIGURES = re.compile(r"[-\d.,; ]+")
_TOTAL = re.compile("(grand )?totals?:?|sum|summe|average|合計|平均", re.IGNORECASE)


class _Row(NamedTuple):
    number: int
    cells: list[object]

    @property
    def texts(self) -> list[str]:
        return [text_of(cell) for cell in self.cells]


def read_csv(text: str, path: str) -> Table:
    """Read delimited text. Its separator is the one that gives a heading."""
    failure = None
    for separator in "\t;,| ":
        if separator != "," and separator not in text:
            continue
        try:
            rows = _split(text, separator)
        except csv.Error as error:
            failure = OptionError(f"{path}, {error}. Is a quotation mark left open?")
            continue
        start = _heading_row(rows, separator)
        if start is not None:
            return _table(rows[start:], path, "line")
    lines = [line for line in text.splitlines() if line.strip()]
    stations = [_GHCN.fullmatch(line) for line in lines]
    if stations and all(stations):
        cells: list[list[object]] = [list(station.groups()) for station in stations if station]
        locations = [f"line {number + 1}" for number in range(len(cells))]
        return Table(path, ["id", "lat", "lon"], cells, locations)
    if failure and any(has_both_axes(re.split("[\t;,|]", line[:999])) for line in lines[:20]):
        raise failure
    raise _no_heading(path, next(iter(lines), ""))


def _no_heading(path: str, first_line: str) -> OptionError:
    return OptionError(
        f"{path}: no heading tells longitude from latitude. Start the file with one, such as "
        f"name,lon,lat. Its first line is {first_line[:60]!r}"
    )


def _split(text: str, separator: str) -> list[_Row]:
    rows = _parsed(text, separator, has_quotes=True)
    # A quoted cell may span lines, but one that holds whole rows began with a stray mark.
    for row in rows:
        for cell in row.texts:
            if separator == "\t" and cell.count("\t") > 1:  # GBIF and others quote nothing.
                return _parsed(text, separator, has_quotes=False)
            if "\n" in cell and _swallows_rows(cell, separator, len(rows[0].cells)):
                raise csv.Error(f"line {row.number}: a cell runs over several rows")
    return rows


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    if is_geometry(cell):
        return False
    return cell.count(separator) >= max(width - 1, 2) and bool(re.search(r"\d[.,]\d", cell))


def _parsed(text: str, separator: str, *, has_quotes: bool) -> list[_Row]:
    reader = csv.reader(
        io.StringIO(text, newline=None),
        delimiter=separator,
        skipinitialspace=True,
        quotechar='"' if has_quotes else None,
    )
    # One cell of WKT can be longer than the module allows.
    usual_limit = csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    try:
        return [_Row(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise csv.Error(f"line {reader.line_num}: {error}") from None
    finally:
        csv.field_size_limit(usual_limit)


def read_spreadsheet(data: bytes, sheet: str | None, path: str) -> Table:
    """Read the named sheet of a workbook, or the only one that lists places."""
    try:
        import python_calamine
    except ImportError:
        raise MissingExtraError(
            f"{path}: a spreadsheet needs pip install 'ceosgeo[vector]'. Or save it as CSV"
        ) from None
    sheets = {}
    try:
        workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in workbook.sheet_names:
            cells = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sheets[name] = [
                _Row(number, list(map(_cell_value, row))) for number, row in enumerate(cells, 1)
            ]
    except python_calamine.CalamineError as error:
        raise OptionError(f"{path} cannot be read as a spreadsheet: {error}") from None
    starts = {name: _heading_row(rows) for name, rows in sheets.items()}
    with_places = [name for name, start in starts.items() if start is not None or name == sheet]
    name = chosen_layer(with_places or list(sheets)[:1], sheet, path)
    if starts[name] is None:
        lines = (",".join(row.texts) for row in sheets[name] if any(row.texts))
        raise _no_heading(path, next(lines, ""))
    return _table(sheets[name][starts[name] :], path, f"sheet {name}, row")


def _cell_value(cell: object) -> object:
    """Undo what a workbook does to values: it has only floats, and empty text for nothing."""
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    if isinstance(cell, str):
        return cell.strip() or None
    return cell


def _heading_row(rows: list[_Row], separator: str = "") -> int | None:
    """Find the last row above the figures that names both coordinates or a column of geometries."""
    heading = None
    titles = 0
    for index, row in enumerate(rows):
        texts = row.texts
        if not any(texts):
            continue
        is_comment = texts[0].startswith("#")
        if any(map(is_geometry, texts)) and heading is None:
            return _row_above(rows, index)
        if _names_coordinates(texts) and not (is_comment and separator == " "):
            heading = index
        elif heading is not None and not is_comment and _has_figures(texts):
            break
        if not is_comment:
            titles += 1
        if titles > _MOST_TITLE_ROWS:
            break
    return heading


def _names_coordinates(texts: list[str]) -> bool:
    # A row that was split at the wrong separator names both axes in one long cell.
    short = [text for text in texts if len(text) < 80]
    if has_both_axes([text for text in short if len(heading_of(text).axes) == 1]):
        return True
    pairs = [text for text in short if len(heading_of(text).terms) <= 1]
    if len(texts) == 1 and re.search("[\t;,|]", texts[0]):
        return False
    return has_both_axes(pairs)


def _has_figures(texts: list[str]) -> bool:
    return sum(bool(re.search(r"\d", text)) for text in texts) >= min(2, len(texts))


def _row_above(rows: list[_Row], index: int) -> int | None:
    """Find the heading above the first row with a geometry, if that row was split rightly."""
    for text in filter(is_geometry, rows[index].texts):
        is_whole = text.count("(") == text.count(")") and not re.search(r"[;\t|,]\w*$", text)
        if not is_whole or re.search(r"\)[^(),\s]|\),\s*[^\s(A-Z]", text):
            return None
    for above in range(index - 1, -1, -1):
        if any(rows[above].texts) and len(rows[above].cells) >= len(rows[index].cells):
            return above
    return None


def _table(rows: list[_Row], path: str, row_word: str) -> Table:
    """Make a table of a heading and the rows below it."""
    first_heading = rows[0].texts
    headings = first_heading
    body = [row for row in rows[1:] if any(row.texts) and row.texts != first_heading]
    if body and _is_second_heading(headings, body[0].texts):
        headings = _joined_headings(headings, body.pop(0).texts)
    placing = [index for index, text in enumerate(headings) if heading_of(text).axes]
    table = Table(path, headings, [], [])
    for row in _without_notes(body, path, row_word):
        cells = row.cells + [""] * (len(headings) - len(row.cells))
        position = [text_of(cells[index]) for index in placing[:2]]
        has_place = bool(position) and all(re.search(r"\d", text) for text in position)
        if row.texts[0].startswith("#") and not has_place and not any(map(is_geometry, cells)):
            continue
        location = f"{row_word} {row.number}"
        if any(row.texts[len(headings) :]):
            raise OptionError(
                f"{path}, {location} has more values than the heading. Are there decimal commas?"
            )
        table.rows.append(cells[: len(headings)])
        table.locations.append(location)
    return table


def _without_notes(body: list[_Row], path: str, row_word: str) -> list[_Row]:
    """Leave out what follows the places of a table, such as its source or its totals."""
    end = len(body)
    while end > 1:
        filled = [text for text in body[end - 1].texts if text]
        is_prose = len(filled) == 1 and not _FIGURES.fullmatch(filled[0])
        if is_geometry(filled[0]) or not (is_prose or _TOTAL.fullmatch(filled[0])):
            break
        end -= 1
    for row in body[end:]:
        note = next(text for text in row.texts if text)
        if not note.startswith("#"):
            warn(ProductWarning(f"{path}, {row_word} {row.number}: {note!r} is no place, left out"))
    return body[:end]


def _is_second_heading(headings: list[str], texts: list[str]) -> bool:
    """Whether a row has units, such as "°W" or "deg", under the coordinates' headings."""
    units = {"deg", "decimal", "rad", "dms", "m", "metres", "n", "s", "e", "w"}
    for heading, text in zip(headings, texts, strict=False):
        if heading_of(heading).axes and text:
            below = heading_of(text)
            has_unit = below.packing or units & set(below.terms)
            is_placeholder = text in ("-", "[-]", "(-)") and not _has_figures(texts)
            if is_placeholder:
                return True
            return bool(has_unit) and not re.search(r"\d", re.sub("(?i)wgs ?84", "", text))
    return False


def _joined_headings(upper: list[str], lower: list[str]) -> list[str]:
    """Join a heading of two rows. A merged cell of a coordinate spans the blanks to its right."""
    width = max(len(upper), len(lower))
    headings = []
    spanning = ""
    for top, bottom in zip(upper + [""] * width, lower + [""] * (width - len(lower)), strict=False):
        if top:
            spanning = top if heading_of(top).axes else ""
        if spanning and bottom.strip("-[]()"):
            headings.append(f"{spanning} ({bottom})")
        else:
            headings.append(top or bottom)
    return headings
