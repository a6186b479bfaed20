"""Time and peak memory at the size of a real ALOS-2 scene, and of terrain correction by area."""

from . import products
from .memory import converting


def report():
    print("\n| `convert` | time | peak memory | seconds for 10⁸ pixels |\n|---|---|---|---|")
    scene, dem = products.mountains()
    flat = {"layer": "gamma0", "dem": str(dem), "geoid": "none"}
    cases = {
        "11,200 × 12,800": (products.scene(), {}, 11_200 * 12_800),
        "ALOS-2, 27,000 × 32,000": (products.alos_2(), {}, 27_000 * 32_000),
        "`gamma0`, 22 km square": (products.mountains(1771)[0], flat, 1771**2),
        "`gamma0`, 70 km square": (scene, flat, 5600**2),
    }
    for title, (path, options, pixels) in cases.items():
        seconds, peak = converting(path, **options)
        print(f"| {title} | {seconds:.1f} s | {peak:,.0f} MB | {seconds / pixels * 1e8:.1f} |")
