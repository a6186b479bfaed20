"""The gain from one core to all that this process may use."""

import os
from functools import partial
from statistics import median

from . import products
from .jobs import converted, timed


def report():
    cores, (scene, dem) = sorted(os.sched_getaffinity(0)), products.mountains()
    jobs = {
        "`sigma0_db` to a COG": partial(converted, products.image(), "sigma0_db"),
        "to EPSG:4326": partial(converted, products.image(), None, dst_crs=4326),
        "refined Lee and `gamma0`": partial(
            converted, scene, "gamma0", dem=dem, geoid="none", speckle="refined-lee"
        ),
    }
    counts = sorted({2**power for power in range(len(cores).bit_length())} | {len(cores)})
    print(f"\n| cores | {' | '.join(jobs)} |\n|---{'|---' * len(jobs)}|")
    alone = []
    for count in counts:
        os.sched_setaffinity(0, cores[:count])
        times = [median(timed(job) for _ in range(3)) for job in jobs.values()]
        alone = alone or times
        cells = (
            f"{now:.1f} s, {first / now:.1f} ×" for now, first in zip(times, alone, strict=True)
        )
        print(f"| {count} | {' | '.join(cells)} |", flush=True)
