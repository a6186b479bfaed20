"""`python package_qgis.py OUT.zip` writes the zip that QGIS installs."""

import sys
import zipfile
from pathlib import Path

plugin = Path(__file__).with_name("ceosgeo_qgis")
with zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_DEFLATED) as archive:
    for file in [
        *sorted(plugin.glob("*.py")),
        plugin / "declared.json",
        plugin / "metadata.txt",
        plugin.parents[1] / "LICENSE",
    ]:
        archive.write(file, f"{plugin.name}/{file.name}")
