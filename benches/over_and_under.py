"""Flies a mission planned in height on ArduPlane SITL, and measures the simulator's true track against the zones.

It arms the vehicle and replaces its mission, so it refuses anything but a simulator. Start one on the ground first.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

# pymavlink reads this as it is imported.
os.environ["MAVLINK20"] = "1"
from pymavlink import mavutil, mavwp

PLANNER = Path(__file__).parent.parent / "target/release/nfz_planner"
MAVLINK = mavutil.mavlink
AUTO = 10  # ArduPlane's number for that mode
START_HEIGHT = 60  # m
PATIENCE = 60  # s to wait for any one message


def scenario(lat: float, lon: float, elevation: float, ridge_at: float, wind: float) -> dict[str, Any]:
    """North along a strip, with a ridge to go over and then a shelf to go under."""

    def across(y: float) -> list[list[float]]:
        return [[-900, y], [900, y], [900, y + 400], [-900, y + 400]]

    return {
        "vehicle": {"speed": 22, "max_bank_deg": 35, "max_roll_rate_deg": 45, "max_climb_rate": 3, "max_sink_rate": 3},
        "origin": {"lat": lat, "lon": lon},
        "ground": {"amsl": elevation, "below": 0, "above": 0},
        "altitude": {"min": 40, "max": 240},
        "wind": {"speed": wind, "from_deg": 225},
        "start": {"x": 0, "y": 700, "z": START_HEIGHT, "course_deg": 0},
        "goal": {"x": 200, "y": 5000, "z": 100},
        "zones": [
            {"name": "ridge", "polygon": across(ridge_at), "ceiling": 150},
            {"name": "shelf", "polygon": across(3700), "floor": 80},
        ],
        "fence": [{"polygon": [[-700, -500], [700, -500], [700, 5600], [-700, 5600]]}],
        "planner": {"margin": 30, "loiter": True},
    }


def receive(link: Any, *kinds: str) -> Any:
    return link.recv_match(type=list(kinds), blocking=True, timeout=PATIENCE) or sys.exit(
        f"no {' or '.join(kinds)} came"
    )


def command(link: Any, number: int, *parameters: float) -> None:
    link.mav.command_long_send(link.target_system, 1, number, 0, *parameters, *[0] * (7 - len(parameters)))


def upload(link: Any, mission: Path) -> int:
    """Sends a mission with a take-off put before it, and returns the index of its last item."""
    loader = mavwp.MAVWPLoader()
    rows = [loader.wp(index) for index in range(loader.load(str(mission)))]
    items = [
        (
            row.frame,
            row.command,
            0,
            1,
            row.param1,
            row.param2,
            row.param3,
            0,
            round(row.x * 1e7),
            round(row.y * 1e7),
            row.z,
        )
        for row in rows
    ]
    items.insert(1, (MAVLINK.MAV_FRAME_GLOBAL_RELATIVE_ALT, MAVLINK.MAV_CMD_NAV_TAKEOFF, 0, 1, 15, 0, 0, 0, 0, 0, 40))
    link.mav.mission_count_send(link.target_system, 1, len(items))
    while (
        message := receive(link, "MISSION_REQUEST", "MISSION_REQUEST_INT", "MISSION_ACK")
    ).get_type() != "MISSION_ACK":
        link.mav.mission_item_int_send(link.target_system, 1, message.seq, *items[message.seq])
    return len(items) - 1 if message.type == MAVLINK.MAV_MISSION_ACCEPTED else sys.exit("the mission was refused")


def fly(link: Any, last: int) -> list[tuple[float, float, float]]:
    """The true longitude, latitude and height above the sea, until the loiter begins."""
    while not link.motors_armed():
        command(link, MAVLINK.MAV_CMD_DO_SET_MODE, 1, AUTO)
        command(link, MAVLINK.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        receive(link, "HEARTBEAT")
    track = []
    while (message := receive(link, "SIM_STATE", "MISSION_CURRENT")).get_type() == "SIM_STATE" or message.seq < last:
        if message.get_type() == "SIM_STATE":
            track.append((message.lon_int / 1e7, message.lat_int / 1e7, message.alt))
    return track


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", default="tcp:127.0.0.1:5763")
    parser.add_argument("--ridge-at", type=float, default=1900, help="m north of home; under 1500 needs a longer path")
    parser.add_argument("--wind", type=float, default=0, help="m/s from the south-west")
    parser.add_argument("--planner", type=Path, default=PLANNER)
    arguments = parser.parse_args()

    link = mavutil.mavlink_connection(arguments.url, source_system=255, retries=PATIENCE)
    receive(link, "HEARTBEAT")
    for number in (MAVLINK.MAVLINK_MSG_ID_SIM_STATE, MAVLINK.MAVLINK_MSG_ID_MISSION_CURRENT):
        command(link, MAVLINK.MAV_CMD_SET_MESSAGE_INTERVAL, number, 100_000)
    # Only a simulator knows the truth.
    while (home := receive(link, "SIM_STATE")).lat_int == 0:
        pass
    link.param_set_send("SIM_WIND_SPD", arguments.wind)
    link.param_set_send("SIM_WIND_DIR", 225)
    lat, lon = home.lat_int / 1e7, home.lon_int / 1e7
    scene = scenario(lat, lon, home.alt, arguments.ridge_at, arguments.wind)
    with tempfile.TemporaryDirectory() as folder:
        mission = Path(folder) / "mission.waypoints"
        subprocess.run(
            [arguments.planner, "plan", "-", "--out", mission], input=json.dumps(scene), text=True, check=True
        )
        track = np.array(fly(link, upload(link, mission)))

    places = shapely.points(np.c_[pyproj.Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")(*track.T[:2])])
    z, gaps = track[:, 2] - home.alt, []
    for zone in scene["zones"]:
        crossing = z[shapely.contains(shapely.Polygon(zone["polygon"]), places)]
        gaps.append(crossing.min() - zone["ceiling"] if "ceiling" in zone else zone["floor"] - crossing.max())
        print(f"{zone['name']}: {len(crossing)} true positions in its outline, all clear in height by {gaps[-1]:.1f} m")
    sys.exit(0 if min(gaps) > 0 else "the track entered a zone")


if __name__ == "__main__":
    main()
