"""Flies ArduPlane or PX4 SITL through planner and bridge, and measures the simulator's true track.

It arms the vehicle, takes off, and changes its wind and geofence, so it refuses anything but a simulator.
"""

import argparse
import math
import os
import random
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
from sensor_msgs.msg import NavSatFix

from rig import LATCHED, Rig, points

# pymavlink reads this as it is imported.
os.environ["MAVLINK20"] = "1"
from pymavlink import mavutil

WIND = 8.0  # m/s
FENCE = 1  # MAVLink's number for that list


@dataclass
class Log:
    wind: float
    zones: list[Any] = field(default_factory=list)
    first_plan: list[tuple[float, float]] = field(default_factory=list)
    track: list[tuple[float, float]] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    states: set[str] = field(default_factory=set)
    clearance: float = math.inf
    arrival: int = 0


class Station:
    """The ground station's side of the vehicle."""

    def __init__(self, url: str, rig: Rig) -> None:
        self.link, self.rig = mavutil.mavlink_connection(url, source_system=255), rig
        self.latest: dict[str, Any] = {}
        self.fence: list[tuple[float, float]] = []
        # Each true position, and how many paths had been published by then.
        self.truth: list[tuple[tuple[float, float], int]] = []
        rig.node.create_timer(0.01, self.listen)
        rig.until(lambda: "HEARTBEAT" in self.latest)
        self.target = self.link.target_system, 1
        self.is_px4 = self.latest["HEARTBEAT"].autopilot == mavutil.mavlink.MAV_AUTOPILOT_PX4
        rig.node.create_timer(0.1, lambda: self.link.mav.heartbeat_send(mavutil.mavlink.MAV_TYPE_GCS, 8, 0, 0, 0))
        for name in ("HIL_STATE_QUATERNION" if self.is_px4 else "SIMSTATE", "GLOBAL_POSITION_INT"):
            number = getattr(mavutil.mavlink, f"MAVLINK_MSG_ID_{name}")
            self.command(mavutil.mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 200_000)
        # Only a simulator knows the truth.
        rig.until(lambda: self.truth)

    def listen(self) -> None:
        while message := self.link.recv_msg():
            self.latest[message.get_type()] = message
            if message.get_type() in ("SIMSTATE", "HIL_STATE_QUATERNION"):
                lon = message.lng if message.get_type() == "SIMSTATE" else message.lon
                self.truth.append(((lon / 1e7, message.lat / 1e7), len(self.rig.paths)))
            elif message.get_type() in ("MISSION_REQUEST", "MISSION_REQUEST_INT") and self.fence:
                lon, lat = (round(degrees * 1e7) for degrees in self.fence[message.seq])
                vertex = mavutil.mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION
                item = (message.seq, 0, vertex, 0, 1, len(self.fence), 0, 0, 0, lat, lon, 0, FENCE)
                self.link.mav.mission_item_int_send(*self.target, *item)

    def command(self, command: int, *parameters: float) -> None:
        self.link.mav.command_long_send(*self.target, command, 0, *parameters, *[0] * (7 - len(parameters)))

    def take_off(self) -> None:
        if self.is_px4:
            self.link.param_set_send("MIS_TKO_LAND_REQ", 0, mavutil.mavlink.MAV_PARAM_TYPE_INT32)
            self.link.param_set_send("MIS_TAKEOFF_ALT", 60)
        while not self.link.motors_armed():
            self.command(mavutil.mavlink.MAV_CMD_DO_SET_MODE, 1, *((4, 2) if self.is_px4 else (13,)))  # take-off
            self.command(mavutil.mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
            self.rig.spin(2)
        self.rig.until(lambda: self.latest["GLOBAL_POSITION_INT"].relative_alt > 45_000, 300)

    def set_fence(self, ring: list[tuple[float, float]]) -> None:
        self.fence = ring
        while self.rig.status["mavlink_bridge"]["fence_items"] != str(len(ring)):
            if (ack := self.latest.pop("MISSION_ACK", None)) is None or ack.type != 0:
                self.link.mav.mission_count_send(*self.target, len(ring), FENCE)
            else:
                self.rig.until_status("mavlink_bridge", fence_items=str(len(ring)))
            self.rig.spin(0.3)
        self.latest.pop("MISSION_ACK", None)


def fly(rig: Rig, station: Station, plane: Any, number: int, wind: float, edits_fence: bool) -> Log:
    """Five kilometres past a standing zone and one that appears on the path, and then a lap of the loiter."""
    chance, log = random.Random(number), Log(wind)
    if not station.is_px4:
        station.link.param_set_send("SIM_WIND_SPD", wind)
        station.link.param_set_send("SIM_WIND_DIR", 270)
    here = complex(*plane(*rig.until(lambda: station.truth)[-1][0]))
    ahead = np.exp(1j * (np.angle(-here) + chance.uniform(-1, 1)))
    goal = here + 5000 * ahead

    def blob(x: float, y: float) -> Any:
        count, turn = chance.choice([4, 5, 7, 24]), chance.uniform(0, 6)
        rim = complex(x, y) + chance.uniform(220, 380) * np.exp(1j * (turn + np.arange(count) * 2 * np.pi / count))
        return shapely.Polygon(np.c_[rim.real, rim.imag])

    def follow(condition: Any) -> None:
        def record() -> bool:
            for place, paths in station.truth:
                point = shapely.Point(plane(*place))
                log.track.append((point.x, point.y))
                log.clearance = min([log.clearance, *(zone.distance(point) for zone in log.zones)])
                log.errors.append(shapely.LineString(points(rig.paths[paths - 1])).distance(point))
            station.truth.clear()
            log.states.add(rig.status["planner"]["state"])
            return bool(log.track and condition())

        rig.until(record, 900)

    standing = here + (1500 + chance.uniform(-150, 150) * 1j) * ahead
    log.zones.append(blob(standing.real, standing.imag))
    rig.zone(1, log.zones[0].exterior.coords[:-1])
    rig.goal(goal.real, goal.imag)
    rig.until(lambda: rig.paths and any(abs(complex(*point) - goal) < 1 for point in points(rig.paths[-1])))
    rig.until_status(state="certified")
    rig.until_status("mavlink_bridge", state="commanding")
    log.first_plan = points(rig.paths[-1])
    station.truth.clear()
    follow(lambda: abs(complex(*log.track[-1]) - goal) < 3000)

    line = shapely.LineString(points(rig.paths[-1]))
    target = line.interpolate(line.project(shapely.Point(log.track[-1])) + 1400)
    log.zones.append(blob(target.x + chance.uniform(-60, 60), target.y + chance.uniform(-60, 60)))
    ring = log.zones[1].exterior.coords[:-1]
    if edits_fence:
        station.set_fence([plane(x, y, inverse=True) for x, y in ring])
    else:
        rig.zone(2, ring)
    follow(lambda: rig.status["planner"]["state"] == "arrived")
    log.arrival = len(log.track)
    follow(lambda: len(log.track) > log.arrival + 500)
    rig.zone(2, [])
    if edits_fence:
        station.set_fence([])
    return log


def draw(logs: list[Log], path: Path) -> None:
    """One panel a flight, each turned so that it runs from left to right."""
    width, height, scale = 480, 215, 0.07
    parts = []
    for index, log in enumerate(logs):
        track = np.array(log.track) @ [1, 1j]
        turn = np.exp(-1j * np.angle(track[-500:].mean() - track[0]))
        extent = track * turn
        middle = complex(extent.real.max() + extent.real.min(), extent.imag.max() + extent.imag.min()) / 2
        corner = complex(index % 2 * width, index // 2 * height)
        shapes = [(zone.exterior.coords, 'fill="#fbd0d0" stroke="#b91c1c"') for zone in log.zones]
        shapes += [(log.first_plan, 'fill="none" stroke="#6b7280" stroke-dasharray="4 4"')]
        for line, style in [*shapes, (log.track[::4], 'fill="none" stroke="#15803d" stroke-width="2"')]:
            pixels = (
                (np.array(line) @ [1, 1j] * turn - middle).conj() * scale + corner + complex(width, height + 20) / 2
            )
            parts.append(f'<polyline {style} points="{" ".join(f"{p.real:.1f},{p.imag:.1f}" for p in pixels)}"/>')
        label = f"{index + 1}: wind {log.wind:.0f} m/s, least clearance {log.clearance:.0f} m"
        parts.append(f'<text x="{corner.real + 15}" y="{corner.imag + 22}">{label}</text>')
    bottom = (len(logs) + 1) // 2 * height + 25
    parts.append(f'<path d="M15 {bottom - 5}h{1000 * scale}" stroke="#000" stroke-width="2"/>')
    parts.append(
        f'<text x="95" y="{bottom}">1 km. Green: the true track. Dashed: the plan before the second zone.</text>'
    )
    size = f'width="{2 * width}" height="{bottom + 15}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="DejaVu Sans, sans-serif" font-size="13">'
    path.write_text("\n".join([opening, f'<rect {size} fill="#fff"/>', *parts, "</svg>\n"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--station", default="tcp:127.0.0.1:5763", help="the address for this script")
    parser.add_argument("--bridge", default="tcp:127.0.0.1:5762", help="the address for the bridge")
    parser.add_argument("--flights", type=int, default=12, help="on ArduPlane, the second half are flown in wind")
    parser.add_argument("--picture", type=Path, default=Path("sitl.svg"))
    arguments, rig, logs = parser.parse_args(), Rig(), []
    try:
        station, origins = Station(arguments.station, rig), rig.collect(NavSatFix, "origin", LATCHED)
        config = "px4.yaml" if station.is_px4 else "ardupilot.yaml"
        rig.start("planner_node", config=config)
        rig.start("mavlink_bridge", {"url": arguments.bridge, "command": True}, config)
        station.take_off()
        origin = rig.until(lambda: origins)[0]
        plane = pyproj.Proj(proj="aeqd", lat_0=origin.latitude, lon_0=origin.longitude, ellps="WGS84")
        print("| Flight | Wind, m/s | Zone from | Least clearance, m |", end=" ")
        print("Error on the way, m: median, worst | Error in the loiter, m: median, worst | States |")
        print("|---|---|---|---|---|---|---|")
        for number in range(1, arguments.flights + 1):
            edits_fence, wind = number % 6 == 3, WIND * (2 * number > arguments.flights and not station.is_px4)
            logs.append(log := fly(rig, station, plane, number, wind, edits_fence))
            parts = log.errors[: log.arrival], log.errors[log.arrival :]
            errors = " | ".join(f"{np.median(part):.1f}, {max(part):.1f}" for part in parts)
            source = "geofence" if edits_fence else "topic"
            states = ", ".join(sorted(log.states))
            print(f"| {number} | {log.wind:.0f} | {source} | {log.clearance:.1f} | {errors} | {states} |", flush=True)
        draw(logs, arguments.picture)
    finally:
        rig.close()
    sys.exit(any(log.clearance <= 0 for log in logs))


if __name__ == "__main__":
    main()
