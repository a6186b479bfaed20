"""A table, whatever it was read from."""

from dataclasses import dataclass


@dataclass
class Table:
    subject: str
    headings: list[str]
    #: Plain values, as many in each row as there are headings.
    rows: list[list[object]]
    #: Where a user finds each row, such as "line 3".
    locations: list[str]
    #: The CRS of x and y, if something beside the table states it.
    crs: str | None = None

    def column(self, index: int) -> list[object]:
        return [row[index] for row in self.rows]

    def cite(self, row: int) -> str:
        return f"{self.subject}, {self.locations[row]}"


def text_of(cell: object) -> str:
    """Return a cell as text, which is empty for a missing value."""
    if cell is None:
        return ""
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip()
    return str(cell).strip()
