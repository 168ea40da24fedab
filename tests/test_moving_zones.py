"""Zones that move or are timed on a running node, and the traffic topic."""

import datetime
import json
import math
import time

import pytest
from builtin_interfaces.msg import Time
from nav_msgs.srv import GetPlan
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from rig import LATCHED, pose
from test_planner_node import ERROR, flying
from test_promise import HOME, crash, memory_files

# It drifts north, far from the path.
DRIFTER = "{name: drifter, circle: {x: 0, y: 5000, radius: 50}, velocity: {y: 10}}"
STANDING = "{circle: {x: 0, y: -5000, radius: 50}}"


def seconds(stamp):
    return stamp.sec + stamp.nanosec / 1e9


def stamp(moment):
    return Time(sec=int(moment), nanosec=int(moment % 1 * 1e9))


def least_gap(path, centre_at, radius):
    places = ((each.pose.position.x, each.pose.position.y, seconds(each.header.stamp)) for each in path.poses)
    return min(math.dist((x, y), centre_at(due)) for x, y, due in places) - radius


def words(array, namespace):
    return [marker for marker in array.markers if marker.ns == namespace and marker.text]


def departure(rig, markers):
    """When the drifter was where it is drawn, as the next picture of it tells."""
    markers.clear()
    label = rig.until(lambda: len(markers) > 1 and words(markers[-1], "moving_zones"))[0]
    return seconds(label.header.stamp) - (label.pose.position.y - 5000) / 10


def test_the_paths_stamps_clear_a_crossing_zone_that_is_drawn_apart_from_standing_ones(rig):
    markers = rig.collect(MarkerArray, "markers", LATCHED)
    flying(rig)
    began = time.time()
    date = datetime.datetime.fromtimestamp(began, datetime.UTC).isoformat()
    crossing = f"{{circle: {{x: 1100, y: -1000, radius: 150}}, velocity: {{y: 20}}, at: {date}}}"

    def gap(path):
        return least_gap(path, lambda due: (1100, -1000 + 20 * (due - began)), 150) if path.poses else -1

    assert gap(rig.paths[-1]) < 0
    assert rig.set("planner", "zones.glider", crossing).successful
    rig.until(lambda: gap(rig.paths[-1]) >= 10)
    assert gap(rig.call(GetPlan, "make_plan", GetPlan.Request(start=pose(0, 0, 0), goal=pose(2000, 0))).plan) >= 10
    rig.until(lambda: markers and words(markers[-1], "closest_passes"))
    namespaces = {marker.ns for marker in markers[-1].markers}
    assert {"moving_zones", "zone_courses"} <= namespaces and "zones" not in namespaces

    closure = "{circle: {x: 0, y: 900, radius: 99}, active: {from: 500, to: 900}}"
    assert rig.set("planner", "zones.range", closure).successful
    assert "begins in 4" in rig.until(lambda: [m for m in words(markers[-1], "names") if "500" not in m.text])[0].text
    refused = rig.set(
        "planner", "zones.past", "{circle: {x: 0, y: 9, radius: 9}, active: {from: 5, to: 2021-01-01T00:00Z}}"
    )
    assert not refused.successful and "before it begins" in refused.reason


def test_no_repeat_neighbour_origin_or_crash_shifts_a_zone(rig):
    markers = rig.collect(MarkerArray, "markers", LATCHED)
    flying(rig)
    rig.until(rig.publisher(String, "zone_text").get_subscription_count)
    sent = time.time()
    rig.send("zone_text", String(data=f"[{DRIFTER}]"))
    first = departure(rig, markers)
    assert sent - 0.1 < first < time.time()
    rig.send("zone_text", String(data=f"[{DRIFTER}]"))
    rig.send("zone_text", String(data=f"[{STANDING}, {DRIFTER}]"))
    rig.send("origin", HOME)
    rig.until_status(zones="2")
    assert departure(rig, markers) == pytest.approx(first, abs=0.01)
    rig.spin(0.5)
    crash(rig)
    rig.start("planner_node", None, "planner.yaml")
    rig.until_status(zones="2")
    assert departure(rig, markers) == pytest.approx(first, abs=0.01)
    rig.send("zone_text", String(data=f"[{DRIFTER.replace('50}', '60}')}]"))
    rig.until_status(zones="1")
    rig.until(lambda: departure(rig, markers) > first + 1)


def test_a_zone_begins_anew_if_its_file_is_edited_over_a_crash_or_it_follows_an_empty_text(rig):
    markers = rig.collect(MarkerArray, "markers", LATCHED)
    flying(rig, {"zones.drifter": DRIFTER})
    rig.until(lambda: any("drifter" in file.read_text() for file in memory_files(rig)))
    rig.spin(1)
    crash(rig)
    edited = time.time()
    rig.start("planner_node", {"zones.drifter": DRIFTER.replace("50}", "60}")}, "planner.yaml")
    rig.until(lambda: departure(rig, markers) > edited)

    assert rig.set("planner", "zones.drifter", "").successful
    for _ in range(6):
        sent = time.time()
        rig.send("zone_text", String(data="[]"))
        rig.send("zone_text", String(data=f"[{DRIFTER}]"))
        rig.until(lambda sent=sent: departure(rig, markers) > sent - 0.1)
        rig.spin(0.2)


def test_the_paths_stamps_are_the_proved_ones_before_any_zone_moves(rig):
    rig.start("planner_node", {"flight.odom_timeout": 600.0})
    rig.hover().header.stamp = stamp(seen := time.time() - 20)
    rig.goal(2000, 0)
    first = rig.until(lambda: rig.paths[-1].poses)[0]
    assert seconds(first.header.stamp) == pytest.approx(seen, abs=0.01)


def test_a_zone_keeps_its_age_through_a_jump_of_the_clock_or_is_doubted(rig):
    markers, clock = rig.collect(MarkerArray, "markers", LATCHED), Clock()
    parameters = {"use_sim_time": True, "zones.drifter": DRIFTER}
    rig.start("planner_node", parameters)
    rig.until_status(zones="1")
    clock.clock.sec = 700
    rig.node.create_timer(0.05, lambda: rig.send("/clock", clock))
    for now, departed in [(700, 700), (730, 700), (100, 70)]:
        clock.clock.sec = now
        rig.until(lambda now=now: markers and markers[-1].markers[0].header.stamp.sec == now)
        assert departure(rig, markers) == pytest.approx(departed)
    assert "the clock has jumped by -630" in rig.log()
    crash(rig)
    clock.clock.sec = 5
    rig.start("planner_node", parameters)
    assert "the clock is earlier than before the restart" in rig.until_status(doubts="zones,time")["message"]


def test_a_clock_that_stands_while_the_aircraft_flies_certifies_nothing_timed(rig):
    flying(rig, {"use_sim_time": True, "flight.odom_timeout": 0.5})
    assert rig.set("planner", "zones.drifter", DRIFTER).successful
    assert "/clock is not running" in rig.until_status(certified="false", doubts="time")["message"]
    began = time.monotonic()
    ticks = rig.node.create_timer(0.05, lambda: rig.send("/clock", Clock(clock=stamp(time.monotonic() - began))))
    rig.until_status(certified="true")
    ticks.cancel()
    rig.until_status(certified="false", doubts="time")


def test_no_plan_is_made_for_a_time_beyond_the_dated_zones_that_are_held(rig):
    flying(rig, {"schedule.enabled": True})
    for delay, is_answered in [(600, True), (3590, False)]:
        request = GetPlan.Request(start=pose(0, 0, 0), goal=pose(2000, 0))
        request.start.header.stamp = stamp(time.time() + delay)
        assert bool(rig.call(GetPlan, "make_plan", request).plan.poses) == is_answered


def test_a_traffic_feed_that_stops_or_doubts_ends_the_certificate_but_not_the_flight(rig):
    flying(rig, {"traffic.timeout": 1.0})
    aircraft = {"name": "a", "circle": {"x": 0, "y": 5000, "radius": 99}, "velocity": [0, 9], "at": time.time()}
    sound = {"version": 1, "zones": [aircraft]}
    message = sound

    def send():
        rig.send("traffic", String(data=json.dumps({"stamp": time.time(), **message})))

    def until_doubted(cause):
        rig.until(lambda: cause in rig.status["planner"]["message"])
        rig.until_status(state="doubtful", certified="false", level=ERROR, zones="1")

    feed = rig.node.create_timer(0.2, send)
    rig.until_status(zones="1", certified="true")
    for change, cause in [
        ({"doubt": "it has just started", "zones": []}, "it has just started"),
        ({"frame_id": "moon"}, "moon"),
        ({"stamp": time.time() + 500}, "ahead of the node's clock"),
        ({"zone": []}, "did you mean `zones`"),
        ({"zones": [{**aircraft, "at": None}]}, "needs `at`"),
        ({"zones": [{**aircraft, "active": {"to": 60}}]}, "long past"),
        ({"zones": [{**aircraft, "at": 2 * time.time()}]}, "over a year from the flight"),
    ]:
        message = sound | change
        until_doubted(cause)
        message = sound
        rig.until_status(certified="true")
    feed.cancel()
    until_doubted("silent or stale")
    rig.node.destroy_publisher(rig.publishers.pop("traffic"))
    rig.spin(0.5)
    crash(rig)
    rig.start("planner_node", {"traffic.timeout": 1.0}, "planner.yaml")
    rig.until(lambda: "silent since the restart" in rig.status["planner"]["message"])
    rig.call(Trigger, "planner/clear_zones", Trigger.Request())
    rig.until_status(zones="0", certified="true")
    assert rig.set("planner", "traffic.required", True).successful
    rig.until_status(certified="false", doubts="zones")


def test_traffic_keeps_its_heights(rig):
    flying(rig, {"use_heights": True, "altitude.min": 0.0, "altitude.max": 5.0, "traffic.timeout": 600.0})
    hovering = {"name": "a", "circle": {"x": 1000, "y": 0, "radius": 200}, "growth": 0.1, "at": time.time()}

    def send(floor):
        message = {"version": 1, "stamp": time.time(), "zones": [hovering | {"floor": floor}]}
        rig.send("traffic", String(data=json.dumps(message)))

    send(floor=80)
    rig.until_status(zones="1", certified="true")
    assert least_gap(rig.paths[-1], lambda _: (1000, 0), 200) < -150
    send(floor=-50)
    rig.until(lambda: rig.paths[-1].poses and least_gap(rig.paths[-1], lambda _: (1000, 0), 200) > 10)
