"""How time and memory grow with ten times the zones, or ten times the vertices."""

import json
import subprocess

import numpy as np
import shapely

from scenes import PLANNER, ROOT, Json, plan


def peak_megabytes(scene: Json) -> float:
    command = ["/usr/bin/time", "--format=%M", str(PLANNER), "plan", "-"]
    done = subprocess.run(command, input=json.dumps(scene), capture_output=True, text=True, check=True)
    return int(done.stderr.split()[-1]) / 1024


def moved(zone: Json, offset: list[float], scale: float = 1.0) -> Json:
    """The zone shrunk about a point of its own, and then shifted."""
    if disc := zone.get("circle"):
        return {"circle": {"x": disc["x"] + offset[0], "y": disc["y"] + offset[1], "radius": disc["radius"] * scale}}
    ring = np.array(zone["polygon"])
    return {"polygon": (ring[0] + (ring - ring[0]) * scale + offset).round(2).tolist()}


def denser(scene: Json) -> Json:
    """Ten zones of a tenth of the area for each, spread over the same ground but off the start and the goal."""
    random, ends = np.random.default_rng(1), [[scene[end]["x"], scene[end]["y"]] for end in ("start", "goal")]
    zones = [moved(zone, random.uniform(-1500, 1500, 2).tolist(), 0.1**0.5) for zone in scene["zones"] * 10]
    places = [zone.get("polygon", [None])[0] or [zone["circle"]["x"], zone["circle"]["y"]] for zone in zones]
    is_clear = shapely.distance(shapely.points(places), shapely.MultiPoint(ends)) > 450
    return {**scene, "zones": [zone for zone, keep in zip(zones, is_clear, strict=True) if keep]}


def wider(scene: Json) -> Json:
    """Ten cities side by side."""
    return {**scene, "zones": [moved(zone, [4e4 * copy, 0]) for copy in range(10) for zone in scene["zones"]]}


def finer(scene: Json) -> Json:
    """Each edge as ten, roughened by up to a metre so that none is redundant."""
    random = np.random.default_rng(1)

    def divide(zone: Json) -> Json:
        ring = np.array(zone["polygon"])
        points = np.linspace(ring, np.roll(ring, -1, axis=0), 10, endpoint=False, axis=1).reshape(-1, 2)
        return {"polygon": (points + random.uniform(-0.7, 0.7, points.shape)).round(2).tolist()}

    return {**scene, "zones": [divide(zone) if "polygon" in zone else zone for zone in scene["zones"]]}


def main() -> None:
    cities = [json.loads(path.read_text()) for path in sorted(ROOT.glob("benches/scenes/city_*.json"))]
    before = np.array([[plan(city, 5)["solve_ms"], peak_megabytes(city)] for city in cities])
    print(f"A city needs at most {before[:, 1].max():.0f} MB.\n")
    print("| Ten times the | Time: median, worst | Memory: median, worst |\n|---|---|---|")
    for name, grow in [("zones, on more ground", wider), ("zones, on the same ground", denser), ("vertices", finer)]:
        ratios = np.array([[plan(big, 5)["solve_ms"], peak_megabytes(big)] for big in map(grow, cities)]) / before
        print(f"| {name} | " + " | ".join(f"{np.median(each):.1f}, {each.max():.1f}" for each in ratios.T) + " |")


if __name__ == "__main__":
    main()
