"""The launch files, through the real `ros2` command. The wheels lack it, so these run only where ROS is sourced."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import yaml
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from rig import BINARIES, ROOT, pose

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="there is no ros2 command")


@pytest.fixture
def launch(rig, tmp_path):
    """Launches this checkout in the rig's namespace, with a parameter file of `sections` if there are any."""
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "nfz_planner").touch()
    for folder in ["launch", "config"]:
        shutil.copytree(ROOT / folder, tmp_path / "share/nfz_planner" / folder)
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/nfz_planner").symlink_to(BINARIES)
    prefixes = f"{tmp_path}:{os.environ['AMENT_PREFIX_PATH']}"
    environment = {**os.environ, "AMENT_PREFIX_PATH": prefixes, "ROS_HOME": rig.folder.name, "PYTHONUNBUFFERED": "1"}

    def launch(name, *arguments, sections=None):
        file = [name] if isinstance(name, Path) else ["nfz_planner", f"{name}.launch.xml"]
        command = ["ros2", "launch", *file, "rviz:=false", f"namespace:={rig.namespace[1:]}", *arguments]
        if sections:
            config = tmp_path / f"{len(rig.processes)}.yaml"
            tree = {node: {"ros__parameters": keys} for node, keys in sections.items()}
            config.write_text(yaml.safe_dump(tree, sort_keys=False))
            command.append(f"config:={config}")
        with Path(rig.folder.name, "nodes.log").open("a") as log:
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment)
        rig.processes.append(process)
        return process

    return launch


@pytest.fixture
def nowhere(tmp_path):
    """An address with no autopilot behind it."""
    return f"serial:{tmp_path}/no_autopilot:57600"


def get(rig, node, *names):
    answer = rig.call(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names))
    return [parameter_value_to_python(value) for value in answer.values]


def started(rig, executable):
    return [int(pid) for pid in re.findall(rf"\[{executable}-\d+\]: process started with pid \[(\d+)\]", rig.log())]


@pytest.mark.parametrize("name", ["ardupilot", "px4"])
def test_the_file_decides_where_no_argument_is_given(rig, launch, nowhere, name):
    launch(name, sections={"/**": {"url": nowhere, "command": True, "use_sim_time": True, "planner.margin": 33.0}})
    assert get(rig, "mavlink_bridge", "url", "command", "use_sim_time") == [nowhere, True, True]
    assert get(rig, "planner", "planner.margin", "use_sim_time") == [33, True]
    assert "known key" not in rig.log()


@pytest.mark.parametrize("order", [1, -1])
def test_a_given_argument_wins(rig, launch, nowhere, order):
    keys = {"url": f"{nowhere}0", "command": True, "use_sim_time": False}
    sections = dict([("/**", keys), ("mavlink_bridge", {**keys})][::order])
    launch("ardupilot", f"url:={nowhere}", "command:=false", "use_sim_time:=true", sections=sections)
    assert get(rig, "mavlink_bridge", "url", "command", "use_sim_time") == [nowhere, False, True]
    assert get(rig, "planner", "use_sim_time") == [True]


@pytest.mark.parametrize(
    ("argument", "cause"), [("config:=no_such.yaml", "no_such.yaml is not a file"), ("confg:=a", "no argument confg")]
)
def test_a_mistyped_argument_stops_the_launch(rig, launch, argument, cause):
    assert launch("planner", argument).wait(60) != 0
    assert cause in rig.log() and not started(rig, "planner_node")


@pytest.mark.parametrize("respawn", ["false", "true"])
def test_a_refused_parameter_stops_every_node(rig, launch, nowhere, respawn):
    process = launch("ardupilot", f"url:={nowhere}", f"respawn:={respawn}", sections={"planner": {"vehicle.speed": -1}})
    assert process.wait(60) != 0
    assert "vehicle.speed must be" in rig.log() and "planner refused its input" in rig.log()
    assert not Path(f"/proc/{started(rig, 'mavlink_bridge')[0]}").exists()


def test_a_killed_node_is_started_again_and_logs_at_its_level(rig, launch):
    launch("planner", "respawn:=true", "log_level:=warn")
    rig.until_status(state="waiting")
    os.kill(started(rig, "planner_node")[0], signal.SIGKILL)
    rig.until(lambda: len(started(rig, "planner_node")) == 2)
    rig.status.clear()
    rig.until_status(state="waiting")
    assert not rig.set("planner", "planner.margin", -1.0).successful
    rig.until(lambda: " WARN parameter refused" in rig.log())
    assert " INFO " not in rig.log()


def test_two_aircraft_fly_at_once_from_one_file(rig, launch, tmp_path):
    """The first is included under a pushed namespace, and the second is given its own."""
    demo = "$(find-pkg-share nfz_planner)/launch/demo.launch.xml"
    (tmp_path / "fleet.launch.xml").write_text(f"""<launch>
        <group><push-ros-namespace namespace="$(var namespace)"/><include file="{demo}"/></group>
        <group><include file="{demo}"><arg name="namespace" value="$(var namespace)_b"/></include></group>
    </launch>""")
    tracks = [rig.collect(Odometry, f"{rig.namespace}{suffix}/odom") for suffix in ["", "_b"]]
    launch(tmp_path / "fleet.launch.xml", f"picture:={tmp_path}/demo.svg")
    rig.until(lambda: all(track and track[-1].pose.pose.position.x > 100 for track in tracks))
    assert tracks[0][-1].child_frame_id != tracks[1][-1].child_frame_id


def test_ardupilots_dds_is_followed_though_its_stamps_are_late(rig, launch):
    launch("ardupilot_dds", f"ap:={rig.namespace}/ap")
    place, twist = pose(0, 0, 0), TwistStamped()
    place.header.frame_id, twist.twist.linear.x = "base_link", 22.0

    def send():
        place.header.stamp = rig.node.get_clock().now().to_msg()
        place.header.stamp.sec -= 3
        rig.send("ap/twist/filtered", twist)
        rig.send("ap/pose/filtered", place)

    rig.node.create_timer(0.05, send)
    rig.goal(3000, 0)
    rig.until_status(state="certified")


def test_mavros_supplies_the_odometry(rig, launch):
    launch("mavros", f"mavros:={rig.namespace}/mavros")
    odometry = rig.publisher(Odometry, "mavros/local_position/odom")
    assert rig.until(odometry.get_subscription_count) == 1
