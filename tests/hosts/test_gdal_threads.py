"""Names under GDAL's threads. A crash or a deadlock would end the suite, so each has a process."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded

#: Each round uses names 54 times. Set the variable for a longer trial.
ROUNDS = int(os.environ.get("CEOSGEO_THREAD_ROUNDS", "1"))


def test_every_use_gives_the_pixels_of_one_thread(tmp_path):
    scene = Geocoded(rows=600, cols=600).write(tmp_path)  # Its map has four tiles.
    granule = Granule(algorithm="2AKu", scans=30).write(tmp_path)
    script = Path(__file__).with_name("drive_threads.py")
    line = [sys.executable, script, scene, granule, str(ROUNDS)]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=400 * ROUNDS)
    assert done.returncode == 0, done.stdout[-200:] + done.stderr

    reports = [json.loads(text) for text in done.stdout.splitlines()]
    assert len(reports) == 18 + 54 * ROUNDS
    on_one_thread = {}
    deviations = defaultdict(list)
    for use, setting, result in reports:
        if result != on_one_thread.setdefault(use, result):
            deviations[use].append(setting)
    assert not deviations
