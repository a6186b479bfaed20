"""More dates of the mountain, and more orbits of the storm's day, for the recipes."""

from dataclasses import replace
from datetime import timedelta

from .dpr import Granule
from .terrain import SCENE, write_forest


def write_samples(folder):
    for name in ("palsar", "dpr"):
        (folder / name).mkdir(exist_ok=True)
    # ALOS repeats after 46 days and 671 orbits, on a track a little apart.
    for cycle, decibels, east in ((1, -9, 0.004), (2, -11, -0.003)):
        time, orbit = SCENE.time + timedelta(days=46 * cycle), SCENE.orbit_number + 671 * cycle
        coarser = {"rows": 240, "cols": 240, "spacing": 100.0, "lon": SCENE.lon + east}
        scene = replace(SCENE, time=time, orbit_number=orbit, **coarser)
        write_forest(scene, decibels, folder / "palsar")
    for later in (1, 2):
        first = Granule(algorithm="2AKu", scans=48, storm=True, profiles=False)
        time, orbit = first.time + timedelta(minutes=92.5 * later), first.orbit_number + later
        granule = replace(first, time=time, orbit_number=orbit, node=first.node - 23.5 * later)
        granule.write(folder / "dpr")
