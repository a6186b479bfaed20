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
    writer.writerows([_cell(row[name]) for name in columns] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet would run such a name as a formula.
        return (
            f"'{value}"
            if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r")
            else value
        )
    if isinstance(value, float):
        return (
            ""
            if math.isnan(value)
            else str(np.float32(value))
            if float(np.float32(value)) == value
            else value
        )
    return timestamp(value) if isinstance(value, datetime) else value
