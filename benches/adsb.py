"""Flies a SITL at aircraft that are reported to its autopilot by ADS-B, and measures the true distance between them.

Each encounter is flown twice: with adsb.enabled false, which shows that the conflict is real, and then with it true.
It arms the vehicle and changes its parameters, so it refuses anything but a simulator. Start the simulator afresh.
"""

import argparse
import cmath
import math
import random
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from rig import Rig, points
from station import MAV, Station

BRIDGE = "mavlink_bridge"
# Each has the other aircraft's speed in m/s, and its course in degrees to the left of the vehicle's.
ENCOUNTERS = {"crossing": (45.0, 90.0), "head-on": (55.0, 180.0), "overtaking": (40.0, 10.0)}
LEG = 3200.0  # m
WARNING = 60.0  # s from the first report to the meeting
SEPARATION = 150.0  # m, the default of adsb.radius
POSITION_NOISE, VELOCITY_NOISE = 8.0, 0.5  # m and m/s, in each axis
ALL_VALID = 0x19F


@dataclass
class Intruder:
    address: int
    meeting: complex
    due: float
    velocity: complex

    def place(self, now: float) -> complex:
        return self.meeting + self.velocity * (now - self.due)

    def report(self, station: Station) -> None:
        """As a receiver on one of the autopilot's ports does. It flies at the vehicle's height."""
        place = self.place(time.time()) + POSITION_NOISE * complex(random.gauss(), random.gauss())
        velocity = self.velocity + VELOCITY_NOISE * complex(random.gauss(), random.gauss())
        lon, lat = (round(degrees * 1e7) for degrees in station.plane(place.real, place.imag, inverse=True))
        altitude = MAV.ADSB_ALTITUDE_TYPE_GEOMETRIC, station.latest["GLOBAL_POSITION_INT"].alt
        course = round((90 - math.degrees(cmath.phase(velocity))) * 100) % 36000
        motion = course, round(abs(velocity) * 100), 0
        station.link.mav.adsb_vehicle_send(self.address, lat, lon, *altitude, *motion, b"TEST", 1, 0, ALL_VALID, 7000)


def true_place(station: Station) -> complex:
    return complex(*station.plane(*station.truth[-1][0]))


def aim(rig: Rig, address: int, speed: float, course: float) -> Intruder:
    """At where the published path has the vehicle a while from now."""
    path, due = rig.paths[-1], time.time() + WARNING
    stamps = [pose.header.stamp.sec + pose.header.stamp.nanosec / 1e9 for pose in path.poses]
    index = next(index for index, stamp in enumerate(stamps) if stamp >= due)
    before, meeting = (complex(*point) for point in points(path)[index - 1 : index + 1])
    velocity = cmath.rect(speed, cmath.phase(meeting - before) + math.radians(course))
    return Intruder(address, meeting, stamps[index], velocity)


def encounter(rig: Rig, station: Station, number: int, name: str, is_heard: bool) -> float:
    """One leg, out or back. Prints a row, and gives the least distance."""
    rig.set(BRIDGE, "adsb.enabled", is_heard)
    goal = complex(LEG * (number % 2), 0)
    rig.goal(goal.real, goal.imag)
    rig.until(lambda: abs(true_place(station) - goal) < LEG - 400 and rig.status[BRIDGE]["state"] == "commanding", 600)
    # A new path has fresh stamps.
    paths, goal = len(rig.paths), goal + 30j
    rig.goal(goal.real, goal.imag)
    rig.until(lambda: len(rig.paths) > paths and rig.paths[-1].poses)

    intruder = aim(rig, 0xABC000 + number, *ENCOUNTERS[name])
    reports = rig.node.create_timer(1, lambda: intruder.report(station))
    least, paths, states, certified = math.inf, len(rig.paths), set(), []
    while rig.status["planner"]["state"] != "arrived" or time.time() < intruder.due:
        station.truth.clear()
        rig.until(lambda: station.truth)
        least = min(least, abs(true_place(station) - intruder.place(time.time())))
        states.add(rig.status["planner"]["state"])
        certified.append(rig.status["planner"]["certified"] == "true")
        if time.time() > intruder.due + 600:
            raise TimeoutError("the vehicle has not arrived")
    reports.cancel()
    figures = f"{least:.0f} | {len(rig.paths) - paths} | {sum(certified) / len(certified):.1%}"
    print(f"| {name} | {str(is_heard).lower()} | {figures} | {', '.join(sorted(states))} |", flush=True)
    return least


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--station", default="tcp:127.0.0.1:5763", help="the address for this script")
    parser.add_argument("--bridge", default="tcp:127.0.0.1:5762", help="the address for the bridge")
    parser.add_argument("--encounters", nargs="+", choices=ENCOUNTERS, default=list(ENCOUNTERS))
    parser.add_argument("--log", type=Path, help="a file for what the nodes have said")
    arguments, rig, is_good = parser.parse_args(), Rig(), True
    random.seed(0)
    try:
        station = Station(arguments.station, rig)
        station.set_integer(*(("MIS_TKO_LAND_REQ", 0) if station.is_px4 else ("ADSB_TYPE", 1)))
        station.take_off()
        config = "px4.yaml" if station.is_px4 else "ardupilot.yaml"
        rig.start("planner_node", config=config)
        rig.start(BRIDGE, {"url": arguments.bridge, "command": True}, config)
        print("| Encounter | `adsb.enabled` | Least distance, m | Paths | Certified | States |\n" + "|---" * 6 + "|")
        for index, name in enumerate(arguments.encounters):
            blind, heard = (encounter(rig, station, 2 * index + 1 + leg, name, bool(leg)) for leg in (0, 1))
            is_good &= blind < SEPARATION <= heard
    finally:
        if arguments.log:
            arguments.log.write_text(rig.log())
        rig.close()
    sys.exit(not is_good)


if __name__ == "__main__":
    main()
