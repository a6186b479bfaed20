"""Text from files, made safe to show."""

from collections.abc import Sequence

_MOST_LISTED = 5


def printable(text: object) -> str:
    """Escape control characters and undecodable bytes, so that they steer no terminal."""
    return "".join(map(_escaped, str(text)))


def _escaped(character: str) -> str:
    if character.isprintable() or character in "\n\u3000":
        return character
    return ascii(character)[1:-1]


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
