"""Range bins in space. Start at `heights`, which reads a field at given heights.

`beams` says how high each bin is and which way its beam points. `clutter` says which bins hold the
echo of the ground.
"""
