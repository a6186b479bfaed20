"""Filling in CEOS records. Bytes count from 1, as in the documents."""

import struct


class Record:
    """A blank record behind its 12-byte header."""

    def __init__(self, codes, length, fill=b" "):
        self.codes = codes
        self.data = bytearray(fill * length)

    def text(self, first, text):
        raw = text.encode("ascii") if isinstance(text, str) else text
        assert first - 1 + len(raw) <= len(self.data), "past the end of the record"
        self.data[first - 1 : first - 1 + len(raw)] = raw
        return self

    def numbers(self, first, form, *values):
        """Values side by side in a Fortran format such as `I4`, `F16.7` or `D22.15`."""
        kind, size = form[0], form[1:]
        spec = size + {"I": "d", "F": "f", "E": "E", "D": "E"}[kind]
        texts = [format(value, spec) for value in values]
        assert all(len(text) == int(size.split(".")[0]) for text in texts), (form, texts)
        return self.text(first, "".join(texts).replace("E", kind))

    def packed(self, number):
        return struct.pack(">I4BI", number, *self.codes, len(self.data)) + bytes(self.data[12:])


def joined(records):
    """The records as one file, numbered from 1."""
    return b"".join(record.packed(number) for number, record in enumerate(records, start=1))
