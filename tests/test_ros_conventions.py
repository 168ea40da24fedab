"""The nodes behave as ROS's tools expect: parameter files, events, descriptors, logs and tf."""

import math
import os
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import Log, ParameterEvent
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from tf2_msgs.msg import TFMessage

from rig import BINARIES, LATCHED, ROOT

ERROR = 2


def start(rig, binary, *arguments, sections=None, namespace=None):
    """As the rig does, but with any arguments, and with a file of `sections` before them."""
    command = [BINARIES / binary, "--ros-args", "-r", f"__ns:={namespace or rig.namespace}"]
    if sections:
        file = Path(rig.folder.name, f"{len(rig.processes)}.yaml")
        file.write_text(sections if isinstance(sections, str) else as_file(sections))
        command += ["--params-file", file]
    with Path(rig.folder.name, "nodes.log").open("a") as log:
        environment = {**os.environ, "ROS_HOME": rig.folder.name}
        rig.processes.append(subprocess.Popen([*command, *arguments], stderr=log, env=environment))
    return rig.processes[-1]


def as_file(sections):
    return yaml.safe_dump({name: {"ros__parameters": keys} for name, keys in sections.items()}, sort_keys=False)


def get(rig, node, *names):
    return rig.call(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names)).values


def test_sections_match_as_in_rclcpp_and_a_rule_after_the_file_wins(rig):
    sections = {
        "/**": {"time_scale": 2.0},
        "/**/sim": {"start.x": 1.0},
        "/*/sim": {"start.y": 2.0},
        f"{rig.namespace}/*": {"start.z": 3.0},
        f"{rig.namespace}/**": {"wind.x": 4.0},
        "/other/sim": {"start.x": 9.0},
        "sim": {"time_scale": 3.0},
    }
    nested = yaml.safe_dump({rig.namespace: {"sim": {"ros__parameters": {"wind": {"y": 5}}}}})
    start(rig, "sim_node", "-p", "time_scale:=6", sections=as_file(sections) + nested)
    values = get(rig, "sim", "start.x", "start.y", "start.z", "wind.x", "wind.y", "time_scale")
    assert [value.double_value for value in values] == [1, 2, 3, 4, 5, 6]
    rig.until_status("sim", level=0)


def test_one_wildcard_file_serves_every_node(rig):
    keys = {"use_sim_time": False, "camera": {"frame_id": "lens"}, "command": False, "min_altitude": 40.0}
    for name in ["sim.yaml", "planner.yaml"]:
        keys |= yaml.safe_load((ROOT / "config" / name).read_text())["/**"]["ros__parameters"]
    del keys["altitude"]
    keys["url"] = f"serial:{rig.folder.name}/no_autopilot:57600"
    for binary in ["planner_node", "sim_node", "mavlink_bridge"]:
        start(rig, binary, sections={"/**": keys})
    rig.until(lambda: all(rig.status[node]["message"] for node in ["planner", "sim", "mavlink_bridge"]))
    assert "known key" not in rig.log()
    assert get(rig, "mavlink_bridge", "min_altitude")[0].double_value == 40


def test_what_had_no_effect_is_an_error_until_it_is_put_right(rig):
    start(rig, "sim_node", "-p", "colour:=red", sections={"/**": {"timescale": 2.0}, "sim_node": {"wind.x": 3.0}})
    message = rig.until_status("sim", level=ERROR)["message"]
    assert all(words in message for words in ["`time_scale`", "`sim_node`", "colour"])
    for key, value, complaint in [
        ("time_scale", 2, "timescale"),
        ("wind.x", 3, "sim_node"),
        ("colour", None, "colour"),
    ]:
        assert rig.status["sim"]["level"] == ERROR
        assert rig.set("sim", key, value).successful
        rig.until(lambda complaint=complaint: complaint not in rig.status["sim"]["message"])
    assert rig.status["sim"]["level"] == 0


def test_parameters_that_ros_would_not_read_are_named(rig, tmp_path):
    (tmp_path / "latin.yaml").write_text("# Zürich\n" + as_file({"sim": {"time_scale": 2.0}}), encoding="cp1252")
    assert start(rig, "sim_node", "--params-file", tmp_path / "latin.yaml").wait(30) == 2
    assert "save it as UTF-8" in rig.log()
    assert start(rig, "sim_node", "--", "-p", "time_scale:=2").wait(30) == 2
    assert "-p has no effect without --ros-args" in rig.log()
    assert start(rig, "sim_node", sections="sim:\n  ros_parameters:\n    time_scale: 2.0\n").wait(30) == 2
    assert "two underscores" in rig.log()


def test_changes_reach_parameter_events_and_refusals_reach_rosout(rig):
    events, logs = rig.collect(ParameterEvent, "/parameter_events"), rig.collect(Log, "/rosout", LATCHED)
    start(rig, "sim_node")

    def changes():
        # The first event may be sent before the node has found this subscriber.
        assert rig.set("sim", "wind.x", -get(rig, "sim", "wind.x")[0].double_value or 2.0).successful
        return [event for event in events if event.node == f"{rig.namespace}/sim" and event.changed_parameters]

    (change,) = rig.until(changes)[0].changed_parameters
    assert change.name == "wind.x" and abs(change.value.double_value) == 2

    assert not rig.set("sim", "time\nscale", 1.0).successful
    (log,) = rig.until(lambda: [log for log in logs if "refused" in log.msg])
    assert (log.name, log.level) == (f"{rig.namespace[1:]}.sim", Log.WARN) and "time\\nscale" in log.msg


@pytest.mark.parametrize("rule", ["warn", "{logger}:=WARN"])
def test_the_log_level_is_obeyed(rig, rule):
    start(rig, "sim_node", "--log-level", rule.format(logger=f"{rig.namespace[1:]}.sim"))
    rig.until_status("sim", message="no path yet")
    assert not rig.set("sim", "time_scale", -1.0).successful
    assert "refused" in rig.log() and "no path yet" not in rig.log()


def test_descriptors_give_the_ranges_that_are_enforced(rig):
    start(rig, "planner_node")
    names = rig.call(ListParameters, "planner/list_parameters", ListParameters.Request()).result.names
    answer = rig.call(DescribeParameters, "planner/describe_parameters", DescribeParameters.Request(names=names))
    ranges = {
        each.name: (bounds.from_value, bounds.to_value)
        for each in answer.descriptors
        for bounds in [*each.floating_point_range, *each.integer_range]
    }
    assert ranges["planner.margin"] == (0, 1e5) and ranges["planner.max_nodes"] == (2, 20_000)
    assert ranges["vehicle.max_roll_rate_deg"] == (0.1, math.inf)
    numbers = {each.name for each in answer.descriptors if each.type in (2, 3)}
    assert {name for name in numbers if name.startswith(("planner.", "vehicle.", "flight."))} <= set(ranges)
    assert rig.set("planner", "flight.lookahead", ranges["flight.lookahead"][1]).successful
    assert not rig.set("planner", "flight.lookahead", ranges["flight.lookahead"][1] + 0.01).successful


def test_each_aircraft_has_a_frame_of_its_own_on_tf(rig):
    messages, odometry = rig.collect(TFMessage, "/tf"), rig.collect(Odometry, "odom")
    keys = {"wait_for_path": True, "start": {"x": 30.0, "z": 2000.0, "yaw_deg": 90.0}}
    start(rig, "sim_node", sections={"sim": keys})
    start(rig, "sim_node", namespace=f"{rig.namespace}_b")
    ours, other = (f"{rig.namespace[1:]}{suffix}/base_link" for suffix in ["", "_b"])

    def frames():
        return {each.child_frame_id: each for message in messages for each in message.transforms}

    rig.until(lambda: odometry and {ours, other} <= set(frames()))
    found = frames()[ours]
    assert (found.header.frame_id, odometry[-1].child_frame_id) == ("map", ours)
    assert (found.transform.translation.x, found.transform.translation.z) == (30, 2000)
    assert found.transform.rotation.z == pytest.approx(math.sqrt(0.5))

    assert rig.set("sim", "publish_tf", False).successful
    rig.until(lambda: odometry[-1].child_frame_id == "base_link")
    rig.spin(0.3)
    messages.clear()
    rig.until(lambda: len(messages) > 10)
    assert ours not in frames()


def test_the_demonstration_draws_each_plan_in_turn(rig):
    picture = Path(rig.folder.name, "demo.svg")
    rig.start(
        "planner_node", {"flight.lookahead": 3.0, "flight.odom_timeout": 30.0, "use_sim_time": True}, "planner.yaml"
    )
    rig.start("sim_node", {"time_scale": 10, "publish_clock": True}, "demo.yaml")
    demo = rig.start("demo_node", {"picture": str(picture)})
    rig.until(lambda: demo.poll() is not None, patience=300)
    assert demo.returncode == 0, rig.log()

    root = ElementTree.parse(picture).getroot()
    plans = [group for group in root.iterfind(".//{*}g") if group.find("{*}g/{*}path[@class='grown']") is not None]
    assert len({plan.find("{*}g/{*}path").get("d") for plan in plans}) >= 4
    assert [plan.get("visibility") for plan in plans].count("visible") == 1
    assert root.find(".//{*}circle[@class='moving']") is not None
    for animation in root.iterfind(".//{*}animate"):
        times = [float(time) for time in animation.get("keyTimes").split(";")]
        assert times[0] == 0 and times == sorted(times) and len(times) == len(animation.get("values").split(";"))
    assert "paint-order" not in picture.read_text() and picture.stat().st_size < 150_000
