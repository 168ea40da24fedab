"""Has ArduPlane or PX4 SITL fly its own survey from take-off to touchdown, while a zone appears across two lines.

It arms the vehicle and changes its mission, so it refuses anything but a simulator. Start the simulator afresh.
"""

import argparse
import re
import sys
from pathlib import Path

import shapely

from rig import Rig, square
from sitl import BRIDGE, LANDING, Flight, draw
from station import MAV, MISSION, Row, Station

TRIGGER, WAYPOINT = MAV.MAV_CMD_DO_SET_CAM_TRIGG_DIST, MAV.MAV_CMD_NAV_WAYPOINT
# Metres: the ends of the lines, where they lie, and how far beyond them the turns are.
WEST, EAST, LINES, TURNAROUND = 500, 2100, (0, 320), 150
HEIGHT = 80
ZONE = square(1450, 160, 190)


def survey() -> list[Row]:
    """Each camera command has a distance of its own, by which it can be told from the others."""
    rows: list[Row] = [(MAV.MAV_CMD_NAV_TAKEOFF, 15, 200, 0, 40)]
    for number, y in enumerate(LINES):
        before, start, end, after = [WEST - TURNAROUND, WEST, EAST, EAST + TURNAROUND][:: -1 if number % 2 else 1]
        rows += [(WAYPOINT, 0, before, y, HEIGHT), (WAYPOINT, 0, start, y, HEIGHT), (TRIGGER, 40 + number, 0, 0, 0)]
        rows += [(WAYPOINT, 0, end, y, HEIGHT), (TRIGGER, 0, 0, 0, 0), (WAYPOINT, 0, after, y, HEIGHT)]
    return [*rows, (WAYPOINT, 0, -1050, LINES[-1], 60), (WAYPOINT, 0, -1050, 0, 55), *LANDING[1:]]


class Camera:
    """The camera commands that the autopilot has run, each with where the vehicle was."""

    def __init__(self, station: Station, flight: Flight) -> None:
        self.station, self.flight = station, flight
        self.runs: list[complex] = []

    def update(self) -> None:
        # ArduPlane names each item that it starts. PX4 passes a camera's commands on to it.
        named = sum(bool(re.search(r"Mission: \d+ SetCamTrigDst", words)) for words in self.station.words)
        count = self.station.commands.count(TRIGGER) if self.station.is_px4 else named
        self.runs += [self.flight.here] * (count - len(self.runs))


def fly(rig: Rig, station: Station) -> tuple[Flight, Camera]:
    flight = Flight(rig, station, "own mission")
    camera = Camera(station, flight)
    rig.node.create_timer(0.1, camera.update)
    flight.log.first_plan = [(x, y) for command, _, x, y, _ in survey() if command != TRIGGER]
    rig.until_status(BRIDGE, 120, own_mission="clear")
    while not station.link.motors_armed():
        station.command(MAV.MAV_CMD_DO_SET_MODE, 1, *((4, 4) if station.is_px4 else (10,)))
        station.command(MAV.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        rig.spin(2)
    flight.follow(lambda: flight.here.real > WEST + 100 and station.height() > HEIGHT / 2)
    assert flight.log.states <= {"watching"}, flight.log.states
    flight.add_zone(ZONE)
    flight.land()
    return flight, camera


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--station", default="tcp:127.0.0.1:5763", help="the address for this script")
    parser.add_argument("--bridge", default="tcp:127.0.0.1:5762", help="the address for the bridge")
    parser.add_argument("--picture", type=Path, default=Path("sitl.svg"))
    parser.add_argument("--log", type=Path, help="a file for what the nodes and the autopilot have said")
    arguments, rig = parser.parse_args(), Rig()
    words: list[str] = []
    try:
        station = Station(arguments.station, rig)
        words, config = station.words, "px4.yaml" if station.is_px4 else "ardupilot.yaml"
        home: list[Row] = [] if station.is_px4 else [(WAYPOINT, 0, 0, 0, 0)]
        station.upload(MISSION, home + survey())
        rig.start("planner_node", config=config)
        rig.start(BRIDGE, {"url": arguments.bridge, "command": True, "own_mission": True}, config)
        flight, camera = fly(rig, station)
        draw([flight.log], arguments.picture)
    finally:
        if arguments.log:
            arguments.log.write_text(rig.log() + "\n".join(words))
        rig.close()

    planned = [complex(*row[2:4]) for row, after in zip(survey(), survey()[1:], strict=False) if after[0] == TRIGGER]
    gaps = [round(abs(run - place)) for run, place in zip(camera.runs, planned, strict=False)]
    beside_track = shapely.LineString(flight.log.track).buffer(10)
    lines = shapely.MultiLineString([[(WEST, y), (EAST, y)] for y in LINES])
    print(f"least clearance {flight.log.clearance:.1f} m; {flight.log.remark}; states {sorted(flight.log.states)}")
    print(f"{len(camera.runs)} of {len(planned)} camera commands ran, {gaps} m from their waypoints")
    print(f"{lines.intersection(beside_track).length:.0f} m of {lines.length:.0f} m of lines were flown within 10 m")
    sys.exit(flight.log.clearance <= 0 or len(camera.runs) != len(planned))


if __name__ == "__main__":
    main()
