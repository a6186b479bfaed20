"""Values that are kept until all of a place's are read: for its median, or its commonest class."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np

from ceosgeo.model.quantity import is_nodata
from ceosgeo.util.arrays import Array, Indexes

#: Beyond this, the values go to a temporary file.
_BYTES_IN_MEMORY = 2**25
#: The median of more values than this is found without holding them.
_MOST_SORTED = 2**22
_DIGIT_BITS = 16


class KeptValues:
    """The values of each place and band, in bounded memory. The caller closes it."""

    def __init__(self, dtype: np.dtype[Any], nodata: float | None) -> None:
        self._dtype = dtype
        self._nodata = nodata
        self._file = SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        #: For each place, blocks of (bands, pixels): the first byte, and the number of pixels.
        self._blocks: dict[int, list[tuple[int, int]]] = defaultdict(list)

    def add(self, places: Indexes, firsts: Indexes, values: Array) -> None:
        """Keep (bands, pixels), in which each place's pixels start at its element of `firsts`."""
        for place, block in zip(places.tolist(), np.split(values, firsts[1:], axis=1), strict=True):
            self._blocks[place].append((self._file.tell(), block.shape[1]))
            self._file.write(block.astype(self._dtype, copy=False).tobytes())

    def median(self, place: int, band: int, count: int) -> float:
        """Find the median of a place that has `count` values."""
        if not count:
            return math.nan
        ranks = [(count - 1) // 2, count // 2]
        if count <= _MOST_SORTED:
            values = np.concatenate(list(self._values(place, band)))
            lower, upper = np.partition(values, ranks)[ranks].tolist()
        else:
            lower, upper = (self._value_of_rank(place, band, rank) for rank in ranks)
        return float(lower + upper) / 2

    def commonest(self, place: int, band: int) -> float:
        """Find the value of the most pixels; the lowest, if there are several."""
        tally: Counter[int] = Counter()
        for values in self._values(place, band):
            classes, counts = np.unique(values, return_counts=True)
            tally.update(dict(zip(classes.tolist(), counts.tolist(), strict=True)))
        return max(sorted(tally), key=tally.__getitem__, default=math.nan)

    def close(self) -> None:
        self._file.close()

    def _values(self, place: int, band: int) -> Iterator[Array]:
        for first_byte, pixels in self._blocks[place]:
            size = pixels * self._dtype.itemsize
            self._file.seek(first_byte + band * size)
            values = np.frombuffer(self._file.read(size), self._dtype)
            yield values[~is_nodata(values, self._nodata)]

    def _value_of_rank(self, place: int, band: int, rank: int) -> float:
        """Select by radix: each pass over the values settles the next digit of the one sought."""
        floats = np.result_type(self._dtype, np.float32)
        settled = 0
        value = math.nan
        for shift in range(8 * floats.itemsize - _DIGIT_BITS, -1, -_DIGIT_BITS):
            tally = np.zeros(2**_DIGIT_BITS, np.int64)
            examples = np.zeros(2**_DIGIT_BITS, floats)
            for values in self._values(place, band):
                leading = _sort_keys(values.astype(floats)) >> shift
                is_candidate = leading >> _DIGIT_BITS == settled
                digits = (leading[is_candidate] % 2**_DIGIT_BITS).astype(np.intp)
                tally += np.bincount(digits, minlength=len(tally))
                examples[digits] = values[is_candidate]
            digit = int(np.searchsorted(np.cumsum(tally), rank, side="right"))
            rank -= int(tally[:digit].sum())
            settled = (settled << _DIGIT_BITS) + digit
            value = float(examples[digit])
        return value


def _sort_keys(floats: Array) -> Array:
    """Turn floats into unsigned integers of the same order."""
    bits = floats.view(f"u{floats.itemsize}")
    sign_bit = bits.dtype.type(1 << (8 * floats.itemsize - 1))
    return np.where(np.signbit(floats), ~bits, bits | sign_bit)
