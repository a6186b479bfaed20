"""The codecs that every GIS reads, on a speckled scene, beside the peer with the same options."""

from functools import partial

from . import products
from .jobs import cog, converted, timed
from .products import WORK

CHOICES = {
    "the default: DEFLATE by ISA-L": {},
    "DEFLATE, predictor": {"COMPRESS": "DEFLATE", "LEVEL": "1", "PREDICTOR": "YES"},
    "DEFLATE level 6": {"COMPRESS": "DEFLATE", "LEVEL": "6"},
    "ZSTD level 1": {"COMPRESS": "ZSTD", "LEVEL": "1"},
    "LZW": {"COMPRESS": "LZW"},
    "none": {"COMPRESS": "NONE"},
}


def report():
    print("\n| codec | `amplitude` | `sigma0_db` | the peer's | ratio in three runs |")
    print("|---|---|---|---|---|")
    for title, options in CHOICES.items():
        job, out = cog(options), WORK / "ours.tif"
        seconds = timed(partial(converted, products.image(), "amplitude", creation_options=options))
        cells = [f"{seconds:.1f} s, {out.stat().st_size / 1e6:.0f} MB"]
        assert job.agree(job.ours(), job.peer()), title
        runs = [(timed(job.ours), timed(job.peer)) for _ in range(3)]
        ours, peer = (sorted(times)[1] for times in zip(*runs, strict=True))
        cells += [f"{ours:.1f} s, {out.stat().st_size / 1e6:.0f} MB", f"{peer:.1f} s"]
        ratios = ", ".join(f"{first / second:.2f}" for first, second in runs)
        print(f"| {title} | {' | '.join(cells)} | {ratios} |", flush=True)
