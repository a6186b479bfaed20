"""PNG pictures. Start at `picture`.

`thumbnail` makes a small map of values, `section` a vertical cut, and `colours` paints either.
`coordinates` labels a map's edges, and `legend` says what the colours mean.
"""
