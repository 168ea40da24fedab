"""Flies ArduPlane or PX4 SITL through planner and bridge, and measures the simulator's true track.

It arms the vehicle and changes its mission, parameters and geofence, so it refuses anything but a simulator.
Start the simulator afresh for each trial.
"""

import argparse
import math
import random
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from std_srvs.srv import Trigger

from rig import Rig, points, square
from station import FENCE, MAV, MISSION, Row, SlowLink, Station

BRIDGE = "mavlink_bridge"
WIND = 8.0  # m/s
# From the west, on a slope of 3 degrees.
LANDING: list[Row] = [
    (MAV.MAV_CMD_DO_LAND_START, 0, 0, 0, 0),
    (MAV.MAV_CMD_NAV_WAYPOINT, 0, -800, 0, 45),
    (MAV.MAV_CMD_NAV_WAYPOINT, 0, -500, 0, 28),
    (MAV.MAV_CMD_NAV_LAND, 0, 0, 0, 0),
]
# Those of the first flight in docs/autopilots.md.
FIRST_ZONE, FIRST_GOAL = square(1100, 0, 200), 2500 + 0j


@dataclass
class Log:
    name: str
    zones: list[Any] = field(default_factory=list)
    first_plan: list[tuple[float, float]] = field(default_factory=list)
    track: list[tuple[float, float]] = field(default_factory=list)
    # From the published path, while the bridge commands.
    errors: list[float] = field(default_factory=list)
    states: set[str] = field(default_factory=set)
    clearance: float = math.inf
    remark: str = ""


class Flight:
    def __init__(self, rig: Rig, station: Station, name: str) -> None:
        self.rig, self.station, self.log = rig, station, Log(name)
        self.here = complex(*station.plane(*rig.until(lambda: station.truth)[-1][0]))
        station.truth.clear()

    def follow(self, condition: Callable[[], Any]) -> None:
        def record() -> bool:
            state = self.rig.status[BRIDGE]["state"]
            for place, paths in self.station.truth:
                point = shapely.Point(self.station.plane(*place))
                self.here = complex(point.x, point.y)
                self.log.track.append((point.x, point.y))
                self.log.clearance = min([self.log.clearance, *(zone.distance(point) for zone in self.log.zones)])
                is_flown = state in ("commanding", "returning") or (state == "uploading" and self.log.errors)
                if is_flown and (path := points(self.rig.paths[paths - 1])):
                    self.log.errors.append(shapely.LineString(path).distance(point))
            self.station.truth.clear()
            self.log.states |= {state} - {""}
            return bool(self.log.track and condition())

        self.rig.until(record, 900)

    def add_zone(self, ring: Any, by_fence: bool = False) -> None:
        self.log.zones.append(shapely.Polygon(ring))
        if by_fence:
            vertex = MAV.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION
            self.station.upload(FENCE, [(vertex, len(ring), x, y, 0) for x, y in ring])
        else:
            self.rig.zone(len(self.log.zones), ring)

    def head_for(self, goal: complex) -> None:
        self.rig.goal(goal.real, goal.imag)
        self.follow(lambda: self.rig.paths and any(abs(complex(*at) - goal) < 1 for at in points(self.rig.paths[-1])))
        self.follow(lambda: self.rig.status[BRIDGE]["state"] == "commanding")
        self.log.first_plan = points(self.rig.paths[-1])

    def path_ahead(self, metres: float) -> complex:
        line = shapely.LineString(points(self.rig.paths[-1]))
        point = line.interpolate(line.project(shapely.Point(self.log.track[-1])) + metres)
        return complex(point.x, point.y)

    def arrive(self) -> None:
        self.follow(lambda: self.rig.status["planner"]["state"] == "arrived")

    def land(self) -> None:
        self.follow(lambda: self.station.height() < 1)
        self.log.remark += f"touched down {abs(self.here):.0f} m from the landing point"


def first_flight(rig: Rig, station: Station) -> Log:
    """As the manual has it, and then a lap of the loiter."""
    flight = Flight(rig, station, "first flight")
    flight.add_zone(FIRST_ZONE)
    flight.head_for(FIRST_GOAL)
    flight.arrive()
    arrival = len(flight.log.track)
    flight.follow(lambda: len(flight.log.track) > arrival + 300)
    flight.log.remark = f"circles at {station.height():.0f} m"
    return flight.log


def straight_way_in_zone(flight: Flight) -> float:
    """Metres, on the line from the vehicle to the start of its landing."""
    line = shapely.LineString([flight.log.track[-1], LANDING[1][2:4]])
    return float(line.intersection(flight.log.zones[0]).length)


def behind_a_new_zone(rig: Rig, station: Station, name: str) -> Flight:
    """Out to where the zone stands between the vehicle and its landing."""
    flight = Flight(rig, station, name)
    flight.head_for(FIRST_GOAL)
    flight.follow(lambda: flight.here.real > 300)
    centre = flight.path_ahead(1000)
    flight.add_zone(square(centre.real, centre.imag, 300))
    flight.follow(lambda: flight.here.real > centre.real + 600 and straight_way_in_zone(flight) > 300)
    return flight


def return_flight(rig: Rig, station: Station) -> Log:
    flight = behind_a_new_zone(rig, station, "return")
    answer = rig.call(Trigger, f"{BRIDGE}/return", Trigger.Request())
    if not answer.success:
        sys.exit(answer.message)
    flight.land()
    return flight.log


def failsafe_flight(rig: Rig, station: Station) -> Log:
    flight = behind_a_new_zone(rig, station, "failsafe")
    flight.log.remark = f"failsafe_return was {rig.status[BRIDGE]['failsafe_return']}, "
    station.lose_contact()
    flight.follow(lambda: rig.status[BRIDGE]["state"] == "released")
    flight.log.remark += f"the straight way had {straight_way_in_zone(flight):.0f} m in the zone, "
    flight.land()
    return flight.log


def avoidance(rig: Rig, station: Station, number: int, wind: float, by_fence: bool) -> Log:
    """Past a standing zone, and one whose centre appears on the path 1 km ahead."""
    chance = random.Random(number)
    flight = Flight(rig, station, f"{number}, wind {wind:.0f} m/s, by {'geofence' if by_fence else 'topic'}")
    if not station.is_px4:
        station.link.param_set_send("SIM_WIND_SPD", wind)
        station.link.param_set_send("SIM_WIND_DIR", 270)

    def blob(centre: complex) -> Any:
        count, turn = chance.choice([4, 5, 7, 24]), chance.uniform(0, 6)
        rim = centre + chance.uniform(150, 250) * np.exp(1j * (turn + np.arange(count) * 2 * np.pi / count))
        return np.c_[rim.real, rim.imag].tolist()

    # The flights go round a point well north of the landing, so that no zone lies on that.
    ahead = np.exp(1j * (np.angle(2500j - flight.here) + chance.uniform(-0.4, 0.4)))
    goal = flight.here + 2600 * ahead
    flight.add_zone(blob(flight.here + (1500 + chance.uniform(-100, 100) * 1j) * ahead))
    flight.head_for(goal)
    flight.follow(lambda: abs(flight.here - goal) < 2150)
    flight.add_zone(blob(flight.path_ahead(1000)), by_fence)
    flight.arrive()
    flight.log.remark = f"lookahead_needed {rig.status[BRIDGE]['lookahead_needed']} s"
    rig.zone(2, [])
    if by_fence:
        station.upload(FENCE, [])
    return flight.log


def draw(logs: list[Log], path: Path) -> None:
    """One panel a flight, each turned so that it runs from left to right."""
    width, height, scale = 480, 250, 0.1
    parts = []
    for index, log in enumerate(logs):
        track = np.array(log.track) @ [1, 1j]
        turn = np.exp(-1j * np.angle(track[np.abs(track - track[0]).argmax()] - track[0]))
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
        label = f"{log.name}: least clearance {log.clearance:.0f} m"
        parts.append(f'<text x="{corner.real + 15}" y="{corner.imag + 22}">{label}</text>')
    bottom = (len(logs) + 1) // 2 * height + 25
    parts.append(f'<path d="M15 {bottom - 5}h{1000 * scale}" stroke="#000" stroke-width="2"/>')
    parts.append(
        f'<text x="125" y="{bottom}">1 km. Green: the true track. Dashed: the plan before the last zone.</text>'
    )
    size = f'width="{2 * width}" height="{bottom + 15}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="DejaVu Sans, sans-serif" font-size="13">'
    path.write_text("\n".join([opening, f'<rect {size} fill="#fff"/>', *parts, "</svg>\n"]))


def report(log: Log) -> Log:
    errors = f"{np.median(log.errors):.1f}, {max(log.errors):.1f}"
    print(
        f"| {log.name} | {log.clearance:.1f} | {errors} | {', '.join(sorted(log.states))} | {log.remark} |", flush=True
    )
    return log


def prepare(station: Station, trial: str) -> None:
    """The first flight has no mission. The others have a landing, which a return is set to use."""
    if trial != "first":
        station.upload(MISSION, [(MAV.MAV_CMD_NAV_WAYPOINT, 0, 0, 0, 100), *LANDING])
        if not station.is_px4:
            station.set_integer("RTL_AUTOLAND", 2)
    elif station.is_px4:
        station.set_integer("MIS_TKO_LAND_REQ", 0)
    station.take_off()


def main() -> None:
    single = {"first": first_flight, "return": return_flight, "failsafe": failsafe_flight}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--station", default="tcp:127.0.0.1:5763", help="the address for this script")
    parser.add_argument("--bridge", default="tcp:127.0.0.1:5762", help="the address for the bridge")
    parser.add_argument("--trial", choices=["avoid", *single], default="avoid")
    parser.add_argument("--flights", type=int, default=10, help="of `avoid`. ArduPlane flies the second half in wind")
    parser.add_argument("--fence-every", type=int, default=3, help="one in so many zones is an edit of the geofence")
    parser.add_argument("--radio", action="store_true", help="57,600 baud, 250 ms round trip and 10%% loss each way")
    parser.add_argument("--picture", type=Path, default=Path("sitl.svg"))
    parser.add_argument("--log", type=Path, help="a file for what the nodes and the autopilot have said")
    arguments, rig, logs = parser.parse_args(), Rig(), []
    words: list[str] = []
    try:
        station = Station(arguments.station, rig)
        words, config = station.words, "px4.yaml" if station.is_px4 else "ardupilot.yaml"
        prepare(station, arguments.trial)
        url = SlowLink(arguments.bridge).url if arguments.radio else arguments.bridge
        rig.start("planner_node", config=config)
        rig.start(BRIDGE, {"url": url, "command": True}, config)
        print(
            "| Flight | Least clearance, m | Error, m: median, worst | The bridge's states | |\n|---|---|---|---|---|"
        )
        began = station.latest["GLOBAL_POSITION_INT"].time_boot_ms / 1e3, time.monotonic()
        if arguments.trial in single:
            logs.append(report(single[arguments.trial](rig, station)))
        else:
            for number in range(1, arguments.flights + 1):
                wind = WIND * (2 * number > arguments.flights and not station.is_px4)
                logs.append(report(avoidance(rig, station, number, wind, number % arguments.fence_every == 0)))
        pace = (station.latest["GLOBAL_POSITION_INT"].time_boot_ms / 1e3 - began[0]) / (time.monotonic() - began[1])
        print(f"\nThe simulator ran at {pace:.2f} times real time.")
        draw(logs, arguments.picture)
    finally:
        if arguments.log:
            arguments.log.write_text(rig.log() + "\n".join(words))
        rig.close()
    sys.exit(any(log.clearance <= 0 for log in logs))


if __name__ == "__main__":
    main()
