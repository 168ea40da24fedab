"""Has ArduPlane or PX4 SITL fly its own mission from take-off to touchdown, while zones come and go.

It arms the vehicle and changes its mission, so it refuses anything but a simulator. Start the simulator afresh.
"""

import argparse
import re
import sys
from itertools import pairwise
from pathlib import Path

import shapely

from rig import Rig, square
from sitl import BRIDGE, LANDING, Flight, draw
from station import MAV, MISSION, Row, SlowLink, Station

TRIGGER, WAYPOINT = MAV.MAV_CMD_DO_SET_CAM_TRIGG_DIST, MAV.MAV_CMD_NAV_WAYPOINT
# Metres: the ends of the lines, where they lie, and how far beyond them the turns are.
WEST, EAST, LINES, TURNAROUND = 500, 2100, (0, 320), 150
HEIGHT = 80
ZONE = square(1450, 160, 190)
TAKEOFF: Row = (MAV.MAV_CMD_NAV_TAKEOFF, 15, 200, 0, 40)
APPROACH: list[Row] = [(WAYPOINT, 0, -1050, 320, 60), (WAYPOINT, 0, -1050, 0, 55), *LANDING[1:]]
# The corners of a lap, how many are flown, and a zone on its first leg.
LAP, LAPS, LAP_ZONE = (400 + 0j, 1700 + 0j, 1700 + 450j, 400 + 450j), 3, square(1200, -30, 80)
# The waypoint after the laps, where an edit moves it to, and the one after that, which a zone comes to cover.
UNEDITED, EDITED, COVERED = -100 + 1300j, 400 + 1300j, -1050 + 1300j


def survey() -> list[Row]:
    """Each camera command has a distance of its own, by which it can be told from the others."""
    rows: list[Row] = [TAKEOFF]
    for number, y in enumerate(LINES):
        before, start, end, after = [WEST - TURNAROUND, WEST, EAST, EAST + TURNAROUND][:: -1 if number % 2 else 1]
        rows += [(WAYPOINT, 0, before, y, HEIGHT), (WAYPOINT, 0, start, y, HEIGHT), (TRIGGER, 40 + number, 0, 0, 0)]
        rows += [(WAYPOINT, 0, end, y, HEIGHT), (TRIGGER, 0, 0, 0, 0), (WAYPOINT, 0, after, y, HEIGHT)]
    return [*rows, *APPROACH]


def laps(first: int, after_laps: complex) -> list[Row]:
    """`first` is the vehicle's number for its first item."""
    corners: list[Row] = [(WAYPOINT, 0, at.real, at.imag, HEIGHT) for at in (*LAP, after_laps, COVERED)]
    on, off = (TRIGGER, 40, 0, 0, 0), (TRIGGER, 0, 0, 0, 0)
    jump = (MAV.MAV_CMD_DO_JUMP, first + 1, LAPS - 1, 0, 0)
    return [TAKEOFF, corners[0], on, corners[1], off, *corners[2:4], jump, corners[4], on, corners[5], off, *APPROACH]


def upload(station: Station, rows: list[Row]) -> None:
    home: list[Row] = [] if station.is_px4 else [(WAYPOINT, 0, 0, 0, 0)]
    station.upload(MISSION, home + rows)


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


def take_off(rig: Rig, station: Station, rows: list[Row]) -> tuple[Flight, Camera]:
    flight = Flight(rig, station, "own mission")
    camera = Camera(station, flight)
    rig.node.create_timer(0.1, camera.update)
    flight.log.first_plan = [(x, y) for command, _, x, y, _ in rows if command < MAV.MAV_CMD_NAV_LAST]
    rig.until_status(BRIDGE, 120, own_mission="clear")
    while not station.link.motors_armed():
        station.command(MAV.MAV_CMD_DO_SET_MODE, 1, *((4, 4) if station.is_px4 else (10,)))
        station.command(MAV.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        rig.spin(2)
    return flight, camera


def judge_camera(camera: Camera, planned: list[complex]) -> bool:
    gaps = [round(abs(run - place)) for run, place in zip(camera.runs, planned, strict=False)]
    print(f"{len(camera.runs)} of {len(planned)} camera commands ran, {gaps} m from their waypoints")
    return len(camera.runs) == len(planned)


def fly_survey(flight: Flight, camera: Camera) -> bool:
    """A zone appears across both lines."""
    flight.follow(lambda: flight.here.real > WEST + 100 and flight.station.height() > HEIGHT / 2)
    assert flight.log.states <= {"watching"}, flight.log.states
    flight.add_zone(ZONE)
    flight.land()
    beside_track = shapely.LineString(flight.log.track).buffer(10)
    lines = shapely.MultiLineString([[(WEST, y), (EAST, y)] for y in LINES])
    print(f"{lines.intersection(beside_track).length:.0f} m of {lines.length:.0f} m of lines were flown within 10 m")
    return judge_camera(camera, [complex(*row[2:4]) for row, after in pairwise(survey()) if after[0] == TRIGGER])


def fly_laps(flight: Flight, camera: Camera) -> bool:
    """A zone comes, goes and comes again in the laps. Then the ground station edits, and a waypoint is skipped."""
    rig, station = flight.rig, flight.station

    def pass_by(place: complex) -> None:
        flight.follow(lambda: abs(flight.here - place) < 120)

    def until_state(state: str) -> None:
        flight.follow(lambda: rig.status[BRIDGE]["state"] == state)

    # It is behind the vehicle, so its detour renumbers the item that is being flown to.
    pass_by(1300 + 450j)
    flight.add_zone(LAP_ZONE)
    pass_by(LAP[0])
    pass_by(1300 + 450j)
    rig.zone(1, [])
    flight.log.zones.clear()
    until_state("watching")
    pass_by(LAP[0] + 200)
    flight.add_zone(LAP_ZONE)

    # The station sends its own copy, which has no detours, and moves the very waypoint that is being flown to.
    pass_by(LAP[3] + 0.4 * (UNEDITED - LAP[3]))
    edited = laps(int(not station.is_px4), EDITED)
    upload(station, edited)
    pass_by(EDITED)
    pass_by(EDITED - 300)

    flight.add_zone(square(COVERED.real, COVERED.imag, 100))
    until_state("circling")
    circling_since = len(flight.log.track)
    flight.follow(lambda: len(flight.log.track) > circling_since + 100)
    rig.set(BRIDGE, "skip_blocked", True)
    flight.land()

    for number in (1, 2):
        rig.zone(number, [])
    rig.until_status(BRIDGE, 180, state="watching", own_mission="clear")
    kept = station.download()[not station.is_px4 :]
    counts = [item.param2 for item in kept if item.command == MAV.MAV_CMD_DO_JUMP]
    is_whole = [item.command for item in kept] == [row[0] for row in edited] and counts == [LAPS - 1]
    print(f"after the landing the vehicle {'has' if is_whole else 'LACKS'} the edited mission, with its count")
    # After a pause PX4 repeats the command that had started the camera.
    repeated = [COVERED] * station.is_px4
    return judge_camera(camera, [*LAP[:2] * LAPS, EDITED, COVERED, *repeated]) and is_whole


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--station", default="tcp:127.0.0.1:5763", help="the address for this script")
    parser.add_argument("--bridge", default="tcp:127.0.0.1:5762", help="the address for the bridge")
    parser.add_argument("--trial", choices=["survey", "laps"], default="survey")
    parser.add_argument("--radio", action="store_true", help="57,600 baud, 250 ms round trip and 10%% loss each way")
    parser.add_argument("--picture", type=Path, default=Path("sitl.svg"))
    parser.add_argument("--log", type=Path, help="a file for what the nodes and the autopilot have said")
    arguments, rig = parser.parse_args(), Rig()
    words: list[str] = []
    try:
        station = Station(arguments.station, rig)
        words, config = station.words, "px4.yaml" if station.is_px4 else "ardupilot.yaml"
        is_survey = arguments.trial == "survey"
        rows = survey() if is_survey else laps(int(not station.is_px4), UNEDITED)
        upload(station, rows)
        url = SlowLink(arguments.bridge).url if arguments.radio else arguments.bridge
        rig.start("planner_node", config=config)
        rig.start(BRIDGE, {"url": url, "command": True, "own_mission": True}, config)
        flight, camera = take_off(rig, station, rows)
        is_right = (fly_survey if is_survey else fly_laps)(flight, camera)
        draw([flight.log], arguments.picture)
    finally:
        if arguments.log:
            arguments.log.write_text(rig.log() + "\n".join(words))
        rig.close()
    print(f"least clearance {flight.log.clearance:.1f} m; {flight.log.remark}; states {sorted(flight.log.states)}")
    sys.exit(flight.log.clearance <= 0 or not is_right)


if __name__ == "__main__":
    main()
