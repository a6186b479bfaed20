"""Statistics of products' own pixels in the cells of a grid. It knows no sensor and no collection.

Start at `binning`, which turns one product into sums. Each of its steps has a module:

- `splits`: the dimensions that `by` asks for, and where each pixel lies along them;
- `cells`: which cell holds a pixel's centre;
- `measures`: which sums are kept of a layer's values, and the variables that they give;
- `sums`: sums that merge, with their compiled loops in `kernels`.

`layout` joins those choices into one value, `maps` keeps the finished periods, and `dataset`
describes them by CF. `extent` is a quick stand-in for a swath's outline, to choose a grid by.
"""
