"""The rows of a sample as CSV."""

import csv
import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import IO, Any

import numpy as np

from ceosgeo.model.product import timestamp


def write_csv(rows: Iterable[dict[str, Any]], columns: Sequence[str], stream: IO[str]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow([_cell(row[name]) for name in columns])


def _cell(value: object) -> object:
    if isinstance(value, str):
        return _text_cell(value)
    if isinstance(value, float):
        return _number_cell(value)
    if isinstance(value, datetime):
        return timestamp(value)
    return value


def _text_cell(text: str) -> str:
    """Quote a text that a spreadsheet would run as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")):
        return f"'{text}"
    return text


def _number_cell(number: float) -> str | float:
    """Leave NaN blank, and give a float32 no more digits than it has."""
    if math.isnan(number):
        return ""
    single = np.float32(number)
    if float(single) == number:
        return str(single)
    return number
