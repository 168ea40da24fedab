"""What the bridge's tests share."""

import contextlib
from pathlib import Path

import pytest
from std_srvs.srv import Trigger

from vehicle import LOITER, MISSION, ArduPlane, Px4, is_flown

BRIDGE, OK, WARN, ERROR = "mavlink_bridge", 0, 1, 2
both = pytest.mark.parametrize("kind", [ArduPlane, Px4])


def flying(kind, **options):
    return contextlib.closing(kind(**options))


def start_planner(rig):
    return rig.start("planner_node", config="ardupilot.yaml")


def start_bridge(rig, vehicle, **parameters):
    rig.forget(BRIDGE)
    return rig.start(BRIDGE, {"url": vehicle.url, "fence_period": 0.5, "command": True, **parameters}, "bridge.yaml")


def connect(rig, vehicle, goal=(2600, 0), **parameters):
    """Gives the planner's process and the bridge's."""
    processes = start_planner(rig), start_bridge(rig, vehicle, **parameters)
    rig.goal(*goal)
    return processes


def until_settled(rig, vehicle):
    """Waits until the vehicle flies the bridge's mission, and no upload is to come."""
    rig.until(lambda: vehicle.mode == vehicle.AUTO and vehicle.uploads, 120)
    rig.until(
        lambda: rig.status[BRIDGE]["state"] == "commanding" and rig.status[BRIDGE]["failsafe_return"] != "pending"
    )


def take_command(rig, vehicle, **parameters):
    processes = connect(rig, vehicle, **parameters)
    until_settled(rig, vehicle)
    return processes


def until_said(rig, words, patience=60):
    rig.until(lambda: words in rig.status[BRIDGE]["message"], patience)
    return rig.status[BRIDGE]


def ask(rig, service):
    return rig.call(Trigger, f"{BRIDGE}/{service}", Trigger.Request())


def kill(process):
    process.kill()
    process.wait()


def backup_file(rig, suffix=""):
    return Path(rig.folder.name, f"nfz_planner/mission_1.waypoints{suffix}")


def changes(vehicle):
    """The messages heard that would change anything on a vehicle."""
    kinds = ("MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_SET_CURRENT", "MISSION_CLEAR_ALL", "PARAM_SET", "SET_MODE")
    return [
        each for each in vehicle.heard if each.get_type() in kinds or getattr(each, "command", 511) not in (511, 512)
    ]


def run_ahead(vehicle):
    """The items that it has still to fly, up to a loiter or else to the end."""
    ahead = [each for each in vehicle.lists[MISSION][vehicle.index :] if is_flown(each)]
    commands = [each.command for each in ahead]
    return ahead[: commands.index(LOITER) + 1] if LOITER in commands else ahead
