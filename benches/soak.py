"""Zones change at 20 Hz while the simulated aircraft flies: soak.py [SECONDS]. Measures delay and memory."""

import math
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs import msg as nav
from rclpy.serialization import deserialize_message

from rig import LATCHED, Rig, points, square

PERIOD = 0.05


def resident_megabytes(process: int) -> float:
    return int(Path(f"/proc/{process}/statm").read_text().split()[1]) * 4096 / 2**20


def main() -> None:
    seconds, rig = float(sys.argv[1]) if len(sys.argv) > 1 else 600.0, Rig()
    arrivals: list[tuple[float, Any]] = []
    solves: list[tuple[float, float]] = []

    def note_solve(array: Any) -> None:
        values = {entry.key: entry.value for entry in array.status[0].values}
        if "solve_ms" in values and (not solves or solves[-1][1] != float(values["solve_ms"])):
            solves.append((time.perf_counter(), float(values["solve_ms"])))

    try:
        planner, length = rig.start("planner_node"), 22 * seconds + 3000
        rig.start("sim_node", {"wait_for_path": True})
        # Taken raw, so that the time does not include Python's decoding.
        rig.node.destroy_subscription(next(each for each in rig.node.subscriptions if each.topic == "path"))
        rig.node.create_subscription(
            nav.Path, "path", lambda raw: arrivals.append((time.perf_counter(), raw)), LATCHED, raw=True
        )
        rig.node.create_subscription(DiagnosticArray, "/diagnostics", note_solve, 100)
        for number in range(40):
            rig.zone(100 + number, square(1500 + number * (length - 2500) / 40, 500 * (-1) ** number, 100))
        rig.goal(length, 0)
        rig.until_status(state="certified")
        delays, excesses, memory, began, crossings = [], [], [], time.perf_counter(), 0
        for count in range(int(seconds / PERIOD)):
            rig.spin(began + count * PERIOD - time.perf_counter())
            arrivals.clear()
            solves.clear()
            # One zone sways across the path ahead of the aircraft.
            ring, sent = square(1200 + 22 * count * PERIOD, 120 * math.sin(count / 15), 100), time.perf_counter()
            rig.zone(1, ring)
            rig.until(lambda: arrivals and solves)
            delays.append((arrivals[0][0] - sent) * 1e3)
            excesses.append(delays[-1] - solves[-1][1])
            if count % 200 == 199:
                memory.append(resident_megabytes(planner.pid))
                path = deserialize_message(arrivals[-1][1], nav.Path)
                crossings += shapely.LineString(points(path)).distance(shapely.Polygon(ring)) < 9.99
    finally:
        rig.close()
    print(
        f"{len(delays)} zone changes in {seconds:.0f} s; of {len(memory)} paths checked, {crossings} broke the margin"
    )
    for name, values in [("from zone to path", delays), ("the same, less the solve time", excesses)]:
        print(f"{name}: median {np.median(values):.1f} ms, 99th percentile {np.percentile(values, 99):.1f} ms")
    print("resident MB, at each fifth of the run:", *(f"{part[-1]:.1f}" for part in np.array_split(memory, 5)))


if __name__ == "__main__":
    main()
