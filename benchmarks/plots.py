"""The mean backscatter of 2,000 plots on six dates, beside `convert` and a zonal tool."""

import json

import numpy as np
import shapely

import ceosgeo

from . import products
from .jobs import Job
from .memory import measured
from .products import FRAME, WORK

PLOTS = 2000
DATES = 6


def _plots():
    """Write hexagons of 3 to 23 hectares, all over the imaged area and in its CRS."""
    random = np.random.default_rng(0)
    rows, cols = random.uniform(0, FRAME.rows, (2, 3 * PLOTS))
    is_imaged = FRAME.imaged(rows, cols - 50) & FRAME.imaged(rows, cols + 50)
    is_imaged &= FRAME.imaged(rows - 50, cols) & FRAME.imaged(rows + 50, cols)
    centres = np.transpose(FRAME.xy(rows[is_imaged], cols[is_imaged]))[:PLOTS]
    features = []
    for number, centre in enumerate(centres):
        angles = np.radians(np.arange(0, 360, 60) + random.uniform(0, 60))
        corners = centre + random.uniform(100, 300) * np.transpose([np.cos(angles), np.sin(angles)])
        geometry = shapely.Polygon(corners).__geo_interface__
        features.append({"type": "Feature", "id": number, "properties": {}, "geometry": geometry})
    crs = {"type": "name", "properties": {"name": f"EPSG:326{FRAME.zone}"}}
    WORK.mkdir(parents=True, exist_ok=True)
    path = WORK / "plots.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return path


def _job(peer_name, zonal_means, decibels_apart, rounds):
    scenes = products.dates(DATES)
    plots = _plots()

    def ours():
        rows = ceosgeo.sample(scenes, plots, "sigma0_db")
        rows.sort(key=lambda row: (row["product"], row["point"]))
        return np.array([row["value"] for row in rows])

    def peer():
        features = json.loads(plots.read_text())["features"]
        means = []
        for scene in scenes:
            ceosgeo.convert(scene, WORK / "peer.tif", "sigma0", overwrite=True)
            means += zonal_means(str(WORK / "peer.tif"), features)
        return 10 * np.log10(means)

    def agree(decibels, theirs):
        is_whole = len(decibels) == len(theirs) == PLOTS * DATES
        return is_whole and np.quantile(np.abs(decibels - theirs), 0.99) < decibels_apart

    title = "2,000 plots in 6 scenes"
    return Job(title, f"`convert`, then {peer_name}", 0.33, ours, peer, agree, rounds)


def plots_exactextract():
    from exactextract import exact_extract

    def means(path, features):
        results = exact_extract(path, features, "mean", strategy="raster-sequential")
        return [result["properties"]["mean"] for result in results]

    # It weighs the pixels on the outline by their share.
    return _job("exactextract", means, decibels_apart=0.15, rounds=3)


def plots_rasterstats():
    from rasterstats import zonal_stats

    def means(path, features):
        return [result["mean"] for result in zonal_stats(features, path, stats="mean")]

    return _job("rasterstats", means, decibels_apart=0.001, rounds=1)


def report():
    """Print the time and the peak memory of whole processes."""
    plots = str(_plots())
    scene = products.dates(1)
    terrain = {"dem": str(products.dem()), "geoid": "none"}
    world = "POLYGON ((130 30, 150 30, 150 40, 130 40, 130 30))"
    cases = {
        "2,000 plots in 6 scenes": (products.dates(DATES), plots, "sigma0_db", {}),
        "the same in 60": (products.dates(10 * DATES), plots, "sigma0_db", {}),
        "2,000 plots in a scene, as `gamma0_db`": (scene, plots, "gamma0_db", terrain),
        "a polygon over a whole scene, with its median": (
            scene,
            world,
            "sigma0_db",
            {"stats": "median"},
        ),
    }
    print("\n| `sample` | time | peak memory |\n|---|---|---|")
    for title, (paths, places, layer, options) in cases.items():
        call = f"ceosgeo.sample({paths}, {places!r}, {layer!r}, **{options})"
        row_count = len(paths) * (PLOTS if places == plots else 1)
        seconds, peak = measured(f"import ceosgeo; assert len({call}) == {row_count}")
        print(f"| {title} | {seconds:.1f} s | {peak:,.0f} MB |", flush=True)


JOBS = (plots_exactextract, plots_rasterstats)
