"""Text from files, made safe to show."""

from collections.abc import Sequence

_MOST_LISTED = 5


def printable(text: object) -> str:
    """Escape control characters and undecodable bytes, so that they steer no terminal."""
    return "".join(
        each if each.isprintable() or each in "\n\u3000" else ascii(each)[1:-1]
        for each in str(text)
    )


def sentence(clause: str) -> str:
    """Turn the text of a warning into that of a note."""
    return f"{clause[0].upper()}{clause[1:]}."


def explained(error: Exception) -> str:
    """Put an error in one message that names its file."""
    if isinstance(error, OSError) and error.strerror and error.filename:
        return printable(f"{error.filename}: {error.strerror}")
    return printable(error)


def some_of(items: Sequence[str], separator: str = ", ") -> str:
    """List the first few, and count the rest."""
    listed = separator.join(items[:_MOST_LISTED])
    if len(items) > _MOST_LISTED:
        listed += f"{separator}and {len(items) - _MOST_LISTED:,} more"
    return listed
