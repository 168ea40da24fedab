"""The planner beside OMPL's RRT*: sampling.py RRT_STAR_BINARY [FOLDER_OF_SCENES]"""

import json
import math
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from scenes import ROOT, Json, clearance, plan, trace, turn_radius

SECONDS = 2


def rrt_star(binary: str, scene: Json) -> tuple[float, float, float]:
    """The ms to the first path, the last length, and its clearance. NaN if it finds none."""
    radius = turn_radius(scene["vehicle"])
    shapes = [(0, zone) for zone in scene["zones"]] + [(1, fence) for fence in scene.get("fence", [])]
    ends = [
        [scene[end]["x"], scene[end]["y"], math.radians((scene[end]["yaw_deg"] + 180) % 360 - 180)]
        for end in ("start", "goal")
    ]
    numbers: list[float] = [*ends[0], *ends[1], len(shapes)]
    points = [end[:2] for end in ends]
    for is_fence, shape in shapes:
        disc = shape.get("circle", {})
        ring = shape.get("polygon") or [[disc["x"], disc["y"]]]
        numbers += [is_fence, disc.get("radius", 0), len(ring), *np.ravel(ring)]
        points += ring
    box = [*np.min(points, axis=0) - 4 * radius, *np.max(points, axis=0) + 4 * radius]
    # OMPL 1.5 sometimes aborts on an assertion of its own.
    for seed in range(1, 30):
        text = " ".join(map(str, [seed, SECONDS, radius, scene["planner"]["margin"], *box, *numbers]))
        done = subprocess.run([binary], input=text, capture_output=True, text=True)
        if done.returncode == 0:
            break
    rows = np.array(done.stdout.split(), dtype=float).reshape(-1, 2)
    return (rows[0, 0], rows[0, 1], clearance(rows[1:], scene)) if len(rows) else (math.nan,) * 3


def main() -> None:
    families = defaultdict(list)
    for path in sorted((Path(sys.argv[2]) if len(sys.argv) > 2 else ROOT / "benches/scenes").glob("*.json")):
        scene = json.loads(path.read_text())
        ours, (first, length, gap) = plan(scene, 3), rrt_star(sys.argv[1], scene)
        own_gap = clearance(trace(ours["nodes"])[:, 1:3], scene) if "nodes" in ours else math.nan
        row = [ours["solve_ms"] / (SECONDS * 1e3), ours.get("length", math.nan) / length, own_gap, gap, first]
        families[path.stem.split("_")[0]].append(row)
    families["all"] = [row for rows in families.values() for row in rows]
    print("| Family | Solved: ours, RRT* | Time over 2 s: median, worst | Length over RRT*'s: median, worst", end=" ")
    print("| Least clearance, m: ours, RRT* | RRT*'s first path, ms |\n|---|---|---|---|---|---|")
    for family, rows in families.items():
        times, ratios, own_gaps, gaps, firsts = np.array(rows).T
        cells = [
            f"{np.isfinite(own_gaps).sum()}, {np.isfinite(gaps).sum()} of {len(rows)}",
            f"1/{1 / np.median(times):.0f}, 1/{1 / times.max():.0f}",
            f"{np.nanmedian(ratios):.3f}, {np.nanmax(ratios):.3f}",
            f"{np.nanmin(own_gaps):.1f}, {np.nanmin(gaps):.1f}",
            f"{np.nanmedian(firsts):.0f}",
        ]
        print(f"| {family} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
