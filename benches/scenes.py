"""Scenarios in local metres: running the planner on them, and measuring any path's true clearance."""

import itertools
import json
import math
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import shapely

ROOT = Path(__file__).resolve().parent.parent
PLANNER = ROOT / "target/release/nfz_planner"
Json = dict[str, Any]
Points = np.typing.NDArray[np.float64]


def plan(scenario: Json, runs: int = 1) -> Json:
    """The planner's answer, with the median time of `runs` fresh processes."""
    command = [str(PLANNER), "plan", "-", "--json"]
    texts = [subprocess.run(command, input=json.dumps(scenario), capture_output=True, text=True) for _ in range(runs)]
    answers: list[Json] = [json.loads(text.stdout) for text in texts]
    return {**answers[0], "solve_ms": float(np.median([answer["solve_ms"] for answer in answers]))}


def turn_radius(vehicle: Json) -> float:
    acceleration = vehicle.get("max_lateral_acceleration") or 9.80665 * math.tan(math.radians(vehicle["max_bank_deg"]))
    return float(vehicle["speed"] ** 2 / acceleration)


def trace(nodes: list[Json], steps: int = 100) -> Points:
    """Rows of s, x, y, yaw and curvature along nodes between which curvature is linear."""
    rows = []
    for a, b in itertools.pairwise(nodes):
        s, curvature = (np.linspace(a[key], b[key], steps + 1) for key in ("s", "curvature"))
        yaw = a["yaw"] + (s - a["s"]) * (a["curvature"] + curvature) / 2
        moves = np.diff(s) * np.exp(1j * (yaw[1:] + yaw[:-1]) / 2)
        points = complex(a["x"], a["y"]) + np.cumsum([0, *moves])
        rows.append(np.c_[s, points.real, points.imag, yaw, curvature])
    return np.vstack(rows)


def clearance(points: Points, scenario: Json) -> float:
    """Of a polyline. Negative inside a disc, and 0 in a polygon or outside a fence."""
    line, gaps = shapely.LineString(points), [math.inf]
    for zone in scenario["zones"]:
        if disc := zone.get("circle"):
            gaps.append(line.distance(shapely.Point(disc["x"], disc["y"])) - disc["radius"])
        else:
            gaps.append(line.distance(shapely.Polygon(zone["polygon"])))
    gaps += [line.distance(shapely.LinearRing(fence["polygon"])) for fence in scenario.get("fence", [])]
    return min(gaps)
