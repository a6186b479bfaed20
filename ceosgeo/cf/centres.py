"""The centres of cells, the same to the last bit in every extent of one grid.

xarray aligns arrays by equal labels. `edge + size * index` rounds differently for each edge, so a
centre is worked out in exact decimals from the cell's number counted from zero, and rounded once.
"""

import math
from fractions import Fraction

import numpy as np

from ceosgeo.util.arrays import Floats

#: Decimals of a grid's edge that are not rounding: about a micrometre or less on the ground.
_DECIMALS_OF_DEGREES = 11
_DECIMALS_OF_LENGTHS = 7
#: A size this near to one of six figures is that, measured from the labels of another array.
_SIZE_NOISE = 1e-10


def cell_centres(edge: float, step: float, count: int, is_geographic: bool) -> Floats:
    """Give the centres of `count` cells, from the outer edge of the first. `step` has a sign."""
    size = _exact_size(abs(step))
    decimals = _DECIMALS_OF_DEGREES if is_geographic else _DECIMALS_OF_LENGTHS
    exact_edge = Fraction(float(edge))
    cells_to_edge = round(exact_edge / size)
    offset = round(exact_edge - cells_to_edge * size, decimals)
    if offset:
        cells_to_edge = math.floor(exact_edge / size)
        offset = round(exact_edge - cells_to_edge * size, decimals)

    signed_size = size if step > 0 else -size
    first_centre = offset + cells_to_edge * size + signed_size / 2
    # In whole numbers, which are far quicker than fractions, and whose quotient is rounded once.
    denominator = math.lcm(first_centre.denominator, size.denominator)
    start = int(first_centre * denominator)
    stride = int(signed_size * denominator)
    return np.array([(start + index * stride) / denominator for index in range(count)])


def _exact_size(size: float) -> Fraction:
    """Take a cell's size as the decimal that it was given as."""
    short = f"{size:.6g}"
    if math.isclose(float(short), size, rel_tol=_SIZE_NOISE):
        return Fraction(short)
    return Fraction(repr(float(size)))
