"""planner_node says `certified` only while every premise holds, and a crash loses nothing."""

import json
import math
import os
import random
import signal
import time
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PolygonInstanceStamped
from nav_msgs import msg as nav
from nav_msgs.srv import GetPlan
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from rig import LATCHED, instance, points, pose, square
from test_planner_node import ERROR, flying, gap

HOME = NavSatFix(latitude=52.0, longitude=5.0)
# 686 m east of HOME, and 270 m across.
BLOCK = [*square(5.01, 52, 0.002), square(5.01, 52, 0.002)[0]]
GEOJSON = json.dumps({"type": "Polygon", "coordinates": [BLOCK]})


def zone_file(rig):
    path = Path(rig.folder.name, "zones.geojson")
    path.write_text(GEOJSON)
    return str(path)


def reaches(path, x, y):
    return any(math.dist(point, (x, y)) < 11 for point in points(path))


def memory_files(rig):
    return list(Path(rig.folder.name, "nfz_planner").glob("flight-*"))


def crash(rig, how=signal.SIGKILL):
    planner = next(process for process in reversed(rig.processes) if "planner_node" in process.args[0])
    planner.send_signal(how)
    planner.wait(20)
    rig.spin(0.2)
    rig.forget("planner")


def fall_silent(rig, *topics):
    """Takes away the publishers, so that their latched messages cannot stand in for the node's memory."""
    for topic in topics:
        rig.node.destroy_publisher(rig.publishers.pop(topic))


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [({"zone_files": ["/no/such.kml"]}, "/no/such.kml"), ({"zone_file": ["zones.kml"]}, "`zone_files`")],
)
def test_a_mistyped_file_or_key_gives_no_path(rig, parameters, cause):
    rig.start("planner_node", {"origin.lat": 52.0, "origin.lon": 5.0, **parameters})
    rig.hover()
    rig.goal(2000, 0)
    status = rig.until_status(level=ERROR, stops="1", doubts="zones")
    plan = rig.call(GetPlan, "make_plan", GetPlan.Request(start=pose(0, 0, 0), goal=pose(900, 0))).plan
    assert cause in status["message"] and not plan.poses and not any(path.poses for path in rig.paths)
    rig.until_status(state="waiting", certified="false")
    assert rig.set("planner", "zone_files", [zone_file(rig)]).successful
    rig.until_status(level=0, certified="true", zones="1")


def test_a_zone_in_the_wrong_frame_means_a_hold_until_it_is_mended(rig):
    markers = rig.collect(MarkerArray, "markers", LATCHED)
    flying(rig)
    rig.zone(1, square(1000, 0, 100), "moon")
    rig.until_status(level=ERROR, state="holding", certified="false", clearance="", doubts="zones")
    rig.until(lambda: rig.paths[-1].poses and not reaches(rig.paths[-1], 2000, 0))
    rig.until(lambda: markers)
    rig.until(lambda: any("nfz 1 cannot be used" in marker.text for marker in markers[-1].markers))
    rig.zone(1, square(1000, 0, 100))
    rig.until_status(level=0, state="certified", certified="true", doubts="")


def test_with_files_that_lack_an_origin_it_still_avoids_new_zones(rig):
    flying(rig)
    assert rig.set("planner", "zone_files", [zone_file(rig)]).successful
    rig.until_status(level=ERROR, state="holding", certified="false", doubts="frame")
    far = max(
        points(rig.until(lambda: not reaches(rig.paths[-1], 2000, 0) and rig.paths[-1])), key=lambda at: abs(at[1])
    )
    rig.zone(1, square(*far, 20))
    rig.until(lambda: gap(rig.paths[-1], square(*far, 20)) >= 10)


def test_two_origins_are_one_too_many(rig):
    flying(rig, {"origin.lat": 52.009, "origin.lon": 5.0, "zone_files": [zone_file(rig)]})
    rig.send("origin", HOME)
    assert "1001 m apart" in rig.until_status(level=ERROR, certified="false", doubts="frame")["message"]
    assert rig.set("planner", "origin.lat", 52.0).successful
    rig.until_status(level=0, certified="true", state="certified")
    rig.until(lambda: gap(rig.paths[-1], square(686, 0, 130)) >= 10)


def test_an_origin_with_no_fix_or_that_moves_leaves_the_zones_where_they_are(rig):
    rig.send("origin", HOME)
    flying(rig, {"zone_files": [zone_file(rig)]})
    no_fix = NavSatFix(latitude=52.0, longitude=5.0)
    no_fix.status.status = -1
    for fix, cause in [
        (NavSatFix(), "no fix"),
        (no_fix, "no fix"),
        (NavSatFix(latitude=52.01, longitude=5.0), "moved"),
    ]:
        rig.send("origin", fix)
        assert cause in rig.until_status(level=ERROR, certified="false", doubts="frame", zones="1")["message"]
        rig.send("origin", HOME)
        rig.until_status(level=0, state="certified")
    assert all(gap(path, square(686, 0, 130)) >= 10 for path in rig.paths if path.poses)


def test_the_aircraft_is_watched_with_no_goal_and_at_any_speed(rig):
    rig.start("planner_node")
    odometry = rig.hover()
    rig.zone(1, square(0, 0, 100))
    assert '"nfz 1"' in rig.until_status(level=ERROR, state="waiting", doubts="position")["message"]
    rig.zone(1, [])
    rig.goal(2000, 0)
    rig.until_status(certified="true")
    odometry.twist.twist.linear.x = 40.0
    assert "vehicle.speed" in rig.until_status(state="doubtful", certified="false", doubts="model")["message"]
    odometry.twist.twist.linear.x = 22.0
    rig.until_status(certified="true")
    rig.odometry_timer.cancel()
    rig.until_status(level=ERROR, state="doubtful", certified="false", doubts="position")


def test_a_stopped_clock_does_not_hide_stale_odometry(rig):
    flying(rig, {"use_sim_time": True, "flight.odom_timeout": 0.5})
    rig.odometry_timer.cancel()
    rig.until_status(level=ERROR, certified="false", doubts="position")
    rig.odometry_timer.reset()
    rig.until_status(certified="true")


def test_the_bridge_can_break_a_premise_and_lengthen_the_lookahead(rig):
    flying(rig)
    publisher = rig.publisher(DiagnosticArray, "/diagnostics", 10)
    fault = KeyValue(key="limits_fault", value="too much bank")
    values = [fault, KeyValue(key="lookahead_needed", value="7")]
    status = DiagnosticStatus(name="mavlink_bridge", hardware_id=rig.namespace, values=values)
    rig.node.create_timer(0.1, lambda: publisher.publish(DiagnosticArray(status=[status])))
    assert "too much bank" in rig.until_status(certified="false", doubts="model", lookahead="7")["message"]
    fault.value = ""
    rig.until_status(certified="true")


def test_a_crash_loses_no_zone_stop_or_setting_and_ctrl_c_forgets_them(rig):
    rig.start("planner_node")
    odometry, stops = rig.hover(), [(30, 0), (1300, -600), (2000, 0)]
    rig.send("origin", HOME)
    rig.send("zone_text", String(data=GEOJSON))
    rig.zone(1, square(1600, -250, 50))
    assert rig.set("planner", "zones.mast", "circle: {x: 900, y: -500, radius: 30}").successful
    assert rig.set("planner", "planner.margin", 25).successful
    rig.send("waypoints", nav.Path(poses=[pose(*stop) for stop in stops]))
    rig.until_status(zones="3", certified="true")
    odometry.pose.pose.position.x = 45.0
    rig.until_status(stops_passed="1")
    fall_silent(rig, "origin", "zone_text", "nfz", "waypoints")
    for how in (signal.SIGKILL, signal.SIGTERM):
        rig.spin(1)
        crash(rig, how)
        rig.paths.clear()
        rig.start("planner_node")
        rig.until_status(zones="3", stops="3", stops_passed="1", margin="25", certified="true")
        rig.until(lambda: rig.paths)
        assert all(gap(path, square(686, 0, 130)) >= 25 and reaches(path, 1300, -600) for path in rig.paths)
    crash(rig, signal.SIGINT)
    assert not memory_files(rig)


def test_a_damaged_memory_is_not_an_empty_sky(rig):
    flying(rig)
    rig.zone(1, square(1000, 0, 100))
    file = rig.until(lambda: [file for file in memory_files(rig) if "nfz 1" in file.read_text()])[0]
    fall_silent(rig, "nfz")
    crash(rig)
    file.write_text(file.read_text().replace("1100.0", "1000.0"))
    rig.paths.clear()
    for _ in range(2):
        rig.start("planner_node")
        assert "damaged" in rig.until_status(level=ERROR, doubts="zones", stops="1")["message"]
        rig.until(lambda: "damaged" in file.read_text())
        crash(rig)
    rig.start("planner_node")
    rig.until_status(doubts="zones")
    assert not any(path.poses for path in rig.paths)
    rig.zone(1, square(1000, 0, 100))
    rig.until_status(zones="1", doubts="zones")
    assert rig.call(Trigger, "planner/confirm_zones", Trigger.Request()).success
    rig.until_status(level=0, zones="1", certified="true")


@pytest.mark.parametrize(("age", "parameters"), [(700, None), (0, {"frame_id": "odom"})], ids=["old", "other frame"])
def test_another_flight_is_not_brought_back(rig, age, parameters):
    rig.start("planner_node")
    rig.zone(1, square(1000, 0, 100))
    file = rig.until(lambda: memory_files(rig))[0]
    fall_silent(rig, "nfz")
    crash(rig)
    os.utime(file, (time.time() - age,) * 2)
    rig.start("planner_node", parameters)
    rig.until_status(level=0, zones="0")
    assert "is not brought back" in rig.log()


def test_a_memory_that_cannot_be_written_is_reported(rig):
    Path(rig.folder.name, "nfz_planner").touch()
    flying(rig)
    assert "a crash would lose" in rig.until_status(level=1, certified="true")["message"]


def test_kills_at_random_moments_lose_no_zone_reported_a_second_earlier(rig):
    """KILLS=50 makes it the benchmark."""
    chance, publisher = random.Random(1), rig.publisher(PolygonInstanceStamped, "nfz", 100)
    rig.start("planner_node")
    rig.start("sim_node", {"wait_for_path": True}, "sim.yaml")
    rig.goal(20_000, 0)
    rig.until_status(state="certified")
    fall_silent(rig, "goal_pose")
    sent = 0
    for _ in range(int(os.environ.get("KILLS", "3"))):
        # Each life is held to its own reports. Those in the last second of an earlier one were never owed.
        reports = [(0.0, int(rig.status["planner"]["zones"]))]
        end = time.monotonic() + chance.uniform(1.2, 3)
        while time.monotonic() < end:
            sent += 1
            publisher.publish(instance(sent, square(chance.uniform(0, 2e4), chance.uniform(300, 3000), 20)))
            rig.spin(chance.uniform(0.01, 0.1))
            reports.append((time.monotonic(), int(rig.status["planner"]["zones"])))
        killed = time.monotonic()
        crash(rig)
        owed = max(count for when, count in reports if when <= killed - 1)
        rig.start("planner_node")
        assert int(rig.until_status(stops="1", certified="true")["zones"]) >= owed
    assert owed > 0
