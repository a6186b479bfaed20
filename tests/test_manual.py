"""The manual's examples run, and print what it says they print."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.ground import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "data_samples/README.md",
    *sorted(ROOT.glob("docs/*.md")),
]
BLOCK = re.compile(r"```(python|sh)\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
EXAMPLES = {
    f"{page.relative_to(ROOT)}:{number}" + ":polsartools" * ("polsartools" in example[1]): example
    for page in PAGES
    for number, example in enumerate(BLOCK.findall(page.read_text()), start=1)
}


@pytest.mark.parametrize(("language", "code", "output"), EXAMPLES.values(), ids=EXAMPLES)
def test_example(tmp_path, language, code, output):
    if "gdalwarp" in code and not shutil.which("gdalwarp"):
        pytest.skip("GDAL's programs are not installed (gdal-bin)")
    if "polsartools" in code and not find_spec("polsartools"):
        pytest.skip("polsartools is not installed: it needs GDAL's Python bindings")
    for name in ("data_samples", "plugins", "Makefile", "LICENSE"):
        (tmp_path / name).symlink_to(ROOT / name)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    line = [sys.executable, "-c", code] if language == "python" else ["sh", "-ec", code]
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not output or done.stdout == output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [each for each in targets if not (page.parent / each).exists()] == []
