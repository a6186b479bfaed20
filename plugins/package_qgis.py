"""`python package_qgis.py OUT.zip` writes the zip that QGIS installs."""

import sys
import zipfile
from pathlib import Path

plugin = Path(__file__).with_name("ceosgeo_qgis")
with zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_DEFLATED) as archive:
    for file in [
        *sorted(plugin.rglob("*.py")),
        plugin / "declared.json",
        plugin / "metadata.txt",
    ]:
        archive.write(file, file.relative_to(plugin.parent))
    archive.write(plugin.parents[1] / "LICENSE", f"{plugin.name}/LICENSE")
