"""Draw the README's picture from the samples: each as it is stored, and as ceosgeo maps it."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import ceosgeo

SAMPLES = Path(__file__).parents[1] / "data_samples"
#: In pixels: the longer side of a panel, the gap between two, and the room for the captions.
SIDE = 300
GAP = 14
TOP = 44


def stored(path, layer):
    """Grey pixels without a place, as a reader of the bare file gets them."""
    values = np.nan_to_num(ceosgeo.identify(path).layers[layer].read(1)[0].astype(float))
    grey = (255 * values / np.percentile(values, 98)).clip(0, 255).astype("u1")
    scale = SIDE / max(grey.shape)
    size = round(grey.shape[1] * scale), round(grey.shape[0] * scale)
    return Image.fromarray(grey).resize(size, Image.Resampling.NEAREST).convert("RGBA")


def mapped(path, layer, **options):
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "a.png")
        ceosgeo.quicklook(path, out, layer, size=SIDE, **options)
        return Image.open(out).copy()


scene = next(SAMPLES.glob("terrain/*.zip"))
granule = next(SAMPLES.glob("dpr/2A.GPM*"))
dem = SAMPLES / "terrain/dem.tif"
panels = [
    ("PALSAR as stored", "no CRS, and the mountain leans", stored(scene, "amplitude")),
    ("with ceosgeo", "calibrated and terrain-corrected", mapped(scene, "sigma0_db", dem=dem)),
    ("DPR as stored", "scans and rays", stored(granule, "precipRateNearSurface")),
    ("with ceosgeo", "a map of rain", mapped(granule, "precipRateNearSurface")),
]
width = sum(panel.width + GAP for *_, panel in panels) + 3 * GAP
page = Image.new("RGBA", (width, TOP + max(panel.height for *_, panel in panels) + 4), "white")
pen = ImageDraw.Draw(page)
left = GAP
for number, (title, caption, panel) in enumerate(panels):
    pen.text((left, 4), title, "black", ImageFont.load_default(16))
    pen.text((left, 24), caption, "#555", ImageFont.load_default(13))
    page.alpha_composite(panel, (left, TOP))
    left += panel.width + GAP
    if number == 1:  # Between the two sensors.
        left += 2 * GAP
page.convert("RGB").save(sys.argv[1], optimize=True)
