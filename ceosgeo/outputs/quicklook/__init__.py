"""PNG pictures. Start at `picture`.

`thumbnail` makes a small map of values, `section` a vertical cut, and `colours` paints either.
"""
