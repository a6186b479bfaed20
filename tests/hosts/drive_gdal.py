"""Run by the system's Python: reads by the driver from threads, a fork, and a dead child."""

import json
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from osgeo import gdal

gdal.UseExceptions()
path, expected = sys.argv[1], Path(sys.argv[2]).read_bytes()


def children():
    lists = Path("/proc/self/task").glob("*/children")
    return [int(child) for listed in lists for child in listed.read_text().split()]


def is_right(dataset=None):
    return (dataset or gdal.Open(path)).ReadRaster() == expected


inherited, orphaned = gdal.Open(path), gdal.Open(path)
with ThreadPoolExecutor(6) as pool:
    seen = {"threads": list(pool.map(is_right, [None] * 24)), "children": len(children())}
if (fork := os.fork()) == 0:
    os._exit(0 if is_right(inherited) else 1)
seen["threads"][0] &= is_right(inherited)
seen["fork"] = os.waitpid(fork, 0)[1]

os.kill(children()[0], signal.SIGKILL)
said = []
gdal.DontUseExceptions()
gdal.PushErrorHandler(lambda *error: said.append(error[2]))
seen["after a kill"] = "pixels" if orphaned.ReadRaster() else " ".join(said)
seen["later"], seen["last"] = is_right(), children()[0]
print(json.dumps(seen), flush=True)
os._exit(0)  # With its datasets open.
