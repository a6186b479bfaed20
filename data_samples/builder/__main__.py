"""`python -m data_samples.builder [FOLDER]` writes the samples afresh."""

import shutil
import sys
from importlib import import_module
from pathlib import Path

root = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1]
for sensor in ("palsar", "dpr", "msr", "terrain", "series"):
    if len(sys.argv) == 1:
        shutil.rmtree(root / sensor, ignore_errors=True)
    (root / sensor).mkdir(parents=True, exist_ok=True)
    import_module(f"{__package__}.{sensor}").write_samples(root / sensor)
