"""The rows of a sample as CSV."""

import csv
import json
import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from numbers import Number
from typing import IO, Any

import numpy as np

from ceosgeo.model.product import timestamp

#: A spreadsheet runs a cell that starts with one of these, even after spaces.
_FORMULA_SIGNS = ("=", "+", "-", "@")
#: The cells of a CSV come as text, and a spreadsheet takes this one for the number that it is.
_NEGATIVE_NUMBER = re.compile(r"-[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?")


def write_csv(rows: Iterable[dict[str, Any]], columns: Sequence[str], stream: IO[str]) -> None:
    """Write a heading and the rows. No text in either is one that a spreadsheet would run."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    for row in rows:
        writer.writerow([_cell(row[name]) for name in columns])


def _cell(value: object) -> object:
    if isinstance(value, float):
        return _figure(value)
    if value is None or isinstance(value, Number):
        return value
    if isinstance(value, datetime):
        return _moment(value)
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False, default=str)
    return _inert(str(value))


def _figure(value: float) -> object:
    """Spell a float32 with no more digits than it has."""
    if math.isnan(value):
        return ""
    if value.is_integer():
        return value  # Such as an id or an easting, which keeps all its digits.
    if float(np.float32(value)) == value:
        return str(np.float32(value))
    return value


def _moment(value: datetime) -> str | None:
    if value.tzinfo is None:
        return value.isoformat()  # A table's own column, whose zone is not known.
    return timestamp(value.astimezone(UTC))


def _inert(text: str) -> str:
    if _NEGATIVE_NUMBER.fullmatch(text):
        return text
    # Before Python 3.13, the writer does not quote a lone carriage return, which starts a new row.
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.lstrip().startswith(_FORMULA_SIGNS) or text.startswith(("\t", "\n")):
        return f"'{text}"
    return text
