"""Telling what lies below sea level: low land, the sea's floor, or a code for a void."""

import numpy as np

from ceosgeo.util.arrays import Array, Floats, Mask

#: In metres: the deepest trench is not so deep.
DEEPEST = -11_100.0
#: What producers write for a void, and converters forget to declare.
VOID_CODES = np.array([-999, -999.9, -999.99, -9990, -9998, -9999, -9999.9, -9999.99, -8888], "f4")
#: Such codes that are heights in some places.
_DOUBTFUL_CODES = (0.0, -99.0, -99.9, -88.0, -100.0)
#: In metres. Polders and the noise of radar DEMs stay above this.
_SHALLOW = -30.0
#: Boxes around the land and lakes that lie deeper: west, south, east, north, and a height that
#: is a little under their lowest surface.
_DEPRESSIONS = {
    "Caspian": (44.0, 36.4, 55.0, 49.5, -30),
    "Karagiye and Kaundy": (51.5, 42.5, 53.5, 43.8, -145),
    "Akjagaya": (56.5, 40.5, 58.5, 42.3, -100),
    "Turfan": (88.3, 42.3, 90.3, 43.2, -170),
    "Jordan valley": (35.2, 30.4, 35.8, 33.2, -450),
    "Qattara and Fayum": (24.0, 28.8, 31.2, 30.6, -150),
    "Chott Melrhir": (5.7, 33.5, 8.4, 34.8, -55),
    "Sebkha Tah": (-13.0, 27.4, -12.6, 27.85, -70),
    "Danakil": (39.9, 13.0, 41.1, 14.7, -140),
    "Assal": (42.3, 11.55, 42.5, 11.8, -170),
    "Death Valley": (-117.3, 35.8, -116.5, 36.8, -100),
    "Salton": (-116.4, 32.5, -115.2, 33.8, -90),
    "Enriquillo": (-71.95, 18.3, -71.3, 18.6, -60),
    "Gran Bajo de San Julián": (-68.8, -49.8, -68.0, -49.3, -120),
    "Valdés": (-64.1, -42.75, -63.7, -42.55, -55),
    "Bajo del Gualicho": (-66.0, -40.6, -64.7, -40.0, -90),
    "Rhenish lignite mines": (6.2, 50.8, 6.8, 51.15, -350),
}


def lowest_surface(lon: Floats, lat: Floats) -> Floats:
    """Return the lowest that ground or water may be, in metres above sea level: mostly 0."""
    lowest = np.zeros(lon.shape)
    lon = (lon + 180) % 360 - 180
    for west, south, east, north, metres in _DEPRESSIONS.values():
        is_within = (lon >= west) & (lon <= east) & (lat >= south) & (lat <= north)
        lowest[is_within] = np.minimum(lowest[is_within], metres)
    return lowest


def has_sea_floor(lon: Floats, lat: Floats, heights: Floats) -> bool:
    """Test a mesh of heights above sea level for bathymetry.

    A pit that higher ground encloses is land, unless it is deeper than any on Earth. If it is
    flat as well, it is a code for a void.
    """
    is_code = np.isin(heights.astype("f4"), np.array(_DOUBTFUL_CODES, "f4"))
    depths = np.where(is_code, 0, heights - lowest_surface(lon, lat))
    is_deep = depths < _SHALLOW
    unknown = np.pad(np.isnan(heights), 1, constant_values=True)
    is_on_edge = unknown[:-2, 1:-1] | unknown[2:, 1:-1] | unknown[1:-1, :-2] | unknown[1:-1, 2:]
    runs_off_the_edge = (is_deep & is_on_edge).sum() > 2
    distinct_great_depths = np.unique(heights[depths < -500].round())
    return bool(runs_off_the_edge or len(distinct_great_depths) > 4)


def undeclared_void(posts: Array, spacing: float) -> float | None:
    """Find a value that fills flat patches with cliffs all around, as a code for voids does."""
    for code in _DOUBTFUL_CODES:
        is_code = posts == np.float32(code)
        if not is_code.any():
            continue
        if code != 0 and is_code.mean() > 0.9:
            return code
        rims = [_rim(posts, is_code), _rim(posts.T, is_code.T)]
        steps = np.abs(np.concatenate(rims) - code)
        steps = steps[np.isfinite(steps)]
        # Real cliffs do rise from the sea, so 0 needs higher ones.
        cliff = 100 if code == 0 else 60
        if len(steps) >= 8 and np.median(steps) > max(cliff, spacing):
            return code
    return None


def _rim(posts: Array, is_inside: Mask) -> Array:
    """List the posts just above and below a patch."""
    below = is_inside[:-1] & ~is_inside[1:]
    above = is_inside[1:] & ~is_inside[:-1]
    return np.concatenate([posts[1:][below], posts[:-1][above]])
