"""Peak memory of whole processes, and how it and the time grow with an image's length."""

import subprocess
import sys
import time

from . import products
from .products import WORK

#: The kernel's high-water mark starts afresh with a new program, which getrusage's does not.
_REPORT = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"


def measured(script):
    """Seconds, and peak resident megabytes."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", f"{_REPORT}; {script}"], check=True, capture_output=True, text=True
    )
    return time.perf_counter() - start, int(done.stdout.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def converting(path, layer="sigma0_db", **options):
    out = str(WORK / "ours.tif")
    arguments = f"{str(path)!r}, {out!r}, {layer!r}, overwrite=True, **{options}"
    return measured(f"import ceosgeo; ceosgeo.convert({arguments})")


def report():
    arguments = f"{str(products.image())!r}, {str(WORK / 'peer.tif')!r}, 'EPSG:32654', "
    arguments += "rasterio.Affine(6.25, 0, 0, 0, -6.25, 0)"
    _, peer = measured(f"import rasterio, benchmarks.jobs as jobs; jobs.cog_by_numpy({arguments})")
    print(f"\nThe peer's NumPy script peaks at {peer:,.0f} MB on the level 1.5 scene.\n")
    print("| `convert` | time | peak memory | over the peer's |\n|---|---|---|---|")
    to_degrees = {"dst_crs": "EPSG:4326"}
    cases = {
        "level 1.5 scene": (products.scene(), {}),
        "the same to EPSG:4326": (products.scene(), to_degrees),
        "the same from a zip": (products.zipped(), {}),
        "the same from a zip to EPSG:4326": (products.zipped(), to_degrees),
        "level 1.1 scene": (products.slc(), {}),
        "the same to UTM": (products.slc(), {"dst_crs": "auto"}),
        "6,400 lines": (products.strip(6400), {}),
        "64,000 lines": (products.strip(64_000), {}),
        "6,400 lines to EPSG:4326": (products.strip(6400), to_degrees),
        "64,000 lines to EPSG:4326": (products.strip(64_000), to_degrees),
        "all 260 bins of an orbit at 0.05°": (
            products.orbit(),
            {"layer": "echoPower", "res": 0.05},
        ),
    }
    for title, (path, options) in cases.items():
        seconds, peak = converting(path, **options)
        print(f"| {title} | {seconds:.1f} s | {peak:,.0f} MB | {peak / peer:.2f} |", flush=True)
    scene, dem = products.mountains()
    flattened = {"layer": "gamma0", "dem": str(dem), "geoid": "none", "speckle": "refined-lee"}
    seconds, peak = converting(scene, **flattened)
    print(f"| refined Lee and `gamma0`, 70 km square | {seconds:.1f} s | {peak:,.0f} MB | |")
    report_ard()
    report_many()


def report_ard():
    scene, dem = products.dual_mountains()
    arguments = f"{str(scene)!r}, {str(WORK / 'nrb')!r}, dem={str(dem)!r}, geoid='none'"
    seconds, peak = measured(f"import ceosgeo; ceosgeo.ard({arguments}, overwrite=True)")
    print(f"| `ard` of two polarisations, 70 km square | {seconds:.1f} s | {peak:,.0f} MB | |")


def report_many():
    world, out = "dst_crs=4326, res=0.25, bounds=(-180, -90, 180, 90)", str(WORK / "ours.tif")
    mean = f"out={out!r}, method='mean', overwrite=True"
    cases = {"a mean of 6 scenes": f"ceosgeo.mosaic({str(products.neighbours())!r}, {mean})"}
    points = "[(at / 3 - 170, at % 100 - 50) for at in range(1000)]"
    for count in (30, 300):
        paths = repr(str(products.full_orbits(count)))
        cases[f"a mean of {count} orbits"] = f"ceosgeo.mosaic({paths}, {mean}, {world})"
        cases[f"1,000 points in {count} orbits"] = f"ceosgeo.sample({paths}, {points})"
    for title, script in cases.items():
        seconds, peak = measured(f"import ceosgeo; {script}")
        print(f"| {title} | {seconds:.1f} s | {peak:,.0f} MB | |", flush=True)
