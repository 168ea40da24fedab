"""Plans and their `length_bound` beside the true shortest path, found by code that shares nothing with the planner."""

import heapq
import json
import math
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import shapely

from scenes import ROOT, Json, Points, plan

TOLERANCE = 0.5  # metres beyond the margin, for the nimble aircraft and for the shortest path
SAG = 0.1  # metres by which the polygon that stands for an arc cuts into it
GRAZE = 1e-3  # metres by which a line may touch forbidden ground


def forbidden_ground(scene: Json, clearance: float) -> shapely.Geometry:
    def grown(shape: shapely.Geometry, by: float) -> shapely.Geometry:
        return shape.buffer(by, quad_segs=math.ceil(math.pi / 4 / math.acos(1 - SAG / by)))

    shapes = [grown(shapely.LinearRing(fence["polygon"]), clearance) for fence in scene.get("fence", [])]
    for zone in scene["zones"]:
        if disc := zone.get("circle"):
            shapes.append(grown(shapely.Point(disc["x"], disc["y"]), disc["radius"] + clearance))
        else:
            shapes.append(grown(shapely.Polygon(zone["polygon"]), clearance))
    return shapely.union_all(shapes)


def convex_corners(ground: shapely.Geometry) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As complex numbers: each corner, and the steps to its two neighbours."""
    found = []
    for ring in shapely.get_rings(shapely.orient_polygons(shapely.get_parts(ground))):
        corners = shapely.get_coordinates(ring)[:-1] @ [1, 1j]
        steps = [np.roll(corners, shift) - corners for shift in (1, -1)]
        found.append(np.array([corners, *steps])[:, (steps[0] * steps[1].conj()).imag > 0])
    corners, back, on = np.hstack(found)
    return corners, back, on


def shortest_path(scene: Json, clearance: float) -> Points:
    """The corners of the shortest polyline from start to goal. Its lines are tested only when A* comes to them."""
    ground = forbidden_ground(scene, clearance)
    obstacles = shapely.STRtree(shapely.get_parts(ground.buffer(-GRAZE, join_style="mitre")))
    ends = [complex(scene[end]["x"], scene[end]["y"]) for end in ("start", "goal")]
    corners, back, on = convex_corners(ground)
    corners, back, on = np.r_[ends, corners], np.r_[0, 0, back], np.r_[0, 0, on]
    to_goal = np.abs(corners - ends[1])
    ways: dict[int, list[int]] = {}
    queue: list[tuple[float, float, int, list[int]]] = [(0.0, 0.0, 0, [])]
    while 1 not in ways:
        _, length, here, way = heapq.heappop(queue)
        if here in ways:
            continue
        line = shapely.LineString([(corners[index].real, corners[index].imag) for index in (*way[-1:], here, here)])
        if len(obstacles.query(line, "intersects")):
            continue
        ways[here] = [*way, here]
        # A shortest path leaves both neighbours of a corner on one side.
        lines = (corners - corners[here]).conj()
        grazes_there = (lines * back).imag * (lines * on).imag >= -1e-6
        grazes_here = (lines * back[here]).imag * (lines * on[here]).imag >= -1e-6
        for there in map(int, np.flatnonzero(grazes_there & grazes_here)):
            onward = length + abs(lines[there])
            heapq.heappush(queue, (onward + to_goal[there], onward, there, ways[here]))
    return np.column_stack([corners[ways[1]].real, corners[ways[1]].imag])


def measure(scene: Json) -> list[float]:
    """Over the shortest path: a nimble aircraft's plan, the bound, and the plan of the scene's own aircraft."""
    margin = scene["planner"]["margin"]
    path = shortest_path(scene, margin + TOLERANCE)
    east, north = path[1] - path[0]
    nimble = {
        **scene,
        "vehicle": {"speed": scene["vehicle"]["speed"], "min_turn_radius": 0.8 * margin},
        "start": {**scene["start"], "yaw_deg": math.degrees(math.atan2(north, east))},
        "goal": {"x": scene["goal"]["x"], "y": scene["goal"]["y"]},
        "planner": {**scene["planner"], "tolerance": TOLERANCE},
    }
    own = plan(scene)
    lengths = [plan(nimble).get("length", math.inf), own.get("length_bound", 0.0), own.get("length", math.inf)]
    return [length / shapely.LineString(path).length for length in lengths]


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "benches/scenes"
    families = defaultdict(list)
    for path in sorted(folder.glob("*.json")):
        families[path.stem.split("_")[0]].append(measure(json.loads(path.read_text())))
    families["all"] = [row for rows in families.values() for row in rows]
    print("| Family | Nimble: median, worst | `length_bound`: least, greatest | Own aircraft: median, worst |")
    print("|---|---|---|---|")
    for family, rows in families.items():
        nimble, bound, own = np.transpose(rows)
        print(
            f"| {family} | {np.median(nimble):.4f}, {max(nimble):.4f} | {min(bound):.4f}, {max(bound):.4f} "
            f"| {np.median(own):.3f}, {max(own):.3f} |"
        )
    sys.exit(int(max(nimble) > 1.01 or max(bound) > 1 + 1e-9))


if __name__ == "__main__":
    main()
