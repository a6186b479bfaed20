"""Draw the picture of the daily cycle, by running its recipe as the manual has it."""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NAME = "daily_cycle.png"

sys.path.insert(0, str(ROOT))
blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/recipes.md").read_text(), re.DOTALL)
(recipe,) = [block for block in blocks if NAME in block]
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    exec(recipe, {})
    shutil.copy(NAME, ROOT / "docs/images" / NAME)
