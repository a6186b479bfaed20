"""`python -m benchmarks [NAME...]` prints the tables of docs/performance.md."""

import sys
from statistics import median

from . import (
    aggregates,
    codecs,
    collection,
    cores,
    cubes,
    memory,
    plots,
    remote,
    sizes,
    speckle,
    terrain,
)
from .jobs import JOBS, timed


def compare(job):
    if job is None:
        return  # Its peer is not installed.
    # The first run of each warms the file cache, and is checked rather than timed.
    if not job.agree(job.ours(), job.peer()):
        sys.exit(f"{job.title}: ceosgeo and {job.peer_name} disagree")
    ours, peer = map(
        median, zip(*((timed(job.ours), timed(job.peer)) for _ in range(job.rounds)), strict=True)
    )
    cells = (
        job.title,
        job.peer_name,
        f"{ours:.3g} s",
        f"{peer:.3g} s",
        f"{ours / peer:.2f}",
        job.target or "",
    )
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


every_job = (
    *JOBS,
    *terrain.JOBS,
    *collection.JOBS,
    *plots.JOBS,
    *cubes.JOBS,
    *aggregates.JOBS,
    *speckle.JOBS,
)
jobs = {job.__name__: job for job in every_job}
reports = {
    "memory": memory,
    "plots_memory": plots,
    "cube_scaling": cubes,
    "aggregate_scaling": aggregates,
    "sizes": sizes,
    "codecs": codecs,
    "cores": cores,
    "remote": remote,
}
names = sys.argv[1:] or [*jobs, *reports]
if unknown := set(names) - {*jobs, *reports}:
    sys.exit(f"no such benchmark: {', '.join(unknown)}. There are: {', '.join([*jobs, *reports])}")
print("| job | peer | ours | peer's | ratio | target |\n|---|---|---|---|---|---|")
for name in names:
    compare(jobs[name]()) if name in jobs else reports[name].report()
