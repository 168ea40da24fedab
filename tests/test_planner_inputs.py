"""The ways to give planner_node zones, goals and state, and what it draws of them."""

import math
import time

import pytest
import shapely
from geometry_msgs.msg import Point, PointStamped, TransformStamped
from nav_msgs import msg as nav
from rcl_interfaces.srv import ListParameters
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import String
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from rig import LATCHED, points, pose, square
from test_planner_node import ERROR, flying, gap, stamped
from test_promise import GEOJSON, HOME, reaches


def named_zones(rig):
    request = ListParameters.Request(prefixes=["zones"])
    return rig.call(ListParameters, "planner/list_parameters", request).result.names


def test_zones_as_parameters_are_answered(rig):
    flying(rig, {"zones.mast": "circle: {x: 600, y: 0, radius: 50}"})
    assert gap(rig.paths[-1], square(600, 0, 35)) >= 10
    refused = rig.set("planner", "zones.pond", "circle: {x: 1, y: 2, radus: 3}")
    assert not refused.successful and "radius" in refused.reason
    assert rig.set("planner", "zones.pond", "circle: {lat: 52.0, lon: 5.02, radius: 100}").successful
    rig.until_status(level=ERROR, doubts="frame", zones="1")
    rig.send("origin", HOME)
    rig.until_status(level=0, state="certified", zones="2")
    rig.until(lambda: gap(rig.paths[-1], square(1373, 0, 70)) >= 10)
    assert rig.set("planner", "zones.mast", "").successful
    rig.until_status(zones="1")
    assert named_zones(rig) == ["zones.pond"]


def test_each_zone_text_replaces_the_last_unless_it_is_broken(rig):
    flying(rig)
    rig.send("zone_text", String(data="- circle: {x: 500, y: 0, radius: 50}\n- circle: {x: 900, y: 0, radius: 50}"))
    rig.until_status(zones="2", certified="true")
    rig.send("zone_text", String(data=GEOJSON[:-9]))
    assert "zone_text" in rig.until_status(level=ERROR, zones="2", doubts="zones")["message"]
    rig.send("zone_text", String(data=GEOJSON))
    rig.until_status(zones="2", doubts="frame")
    rig.send("origin", HOME)
    rig.until_status(level=0, zones="1", state="certified")
    rig.send("zone_text", String(data=""))
    rig.until_status(level=0, zones="0")


def test_a_goal_by_latitude_and_longitude_can_be_cancelled(rig):
    flying(rig, {"origin.lat": 52.0, "origin.lon": 5.0})
    rig.send("goal_fix", NavSatFix(latitude=5.0, longitude=52.0))
    assert "swapped" in rig.until_status(level=ERROR)["message"]
    rig.send("goal_fix", NavSatFix(latitude=52.01, longitude=5.0))
    rig.until(lambda: reaches(rig.paths[-1], 0, 1112.7))
    assert rig.call(Trigger, "planner/cancel", Trigger.Request()).success
    rig.until_status(level=0, state="holding", stops="0", certified="true")
    assert "the goal is (0, 1113)" in rig.log()


def test_clear_zones_leaves_the_fence_and_a_burst_is_summed_up(rig):
    flying(rig, {"zones.mast": "circle: {x: 600, y: 900, radius: 50}"})
    rig.send("fence", stamped(square(0, 0, 9000)))
    rig.send("zone_text", String(data="- circle: {x: 500, y: 0, radius: 50}"))
    for number in range(200):
        rig.zone(number, square(40 * number, 2000, 10))
    rig.zone(999, square(0, 0, 10), "moon")
    rig.until_status(zones="202", fences="1", level=ERROR)
    rig.until(lambda: "more changes" in rig.log())
    assert rig.log().count("is set, with 4 corners") < 100
    assert rig.call(Trigger, "planner/clear_zones", Trigger.Request()).success
    rig.until_status(zones="0", fences="1", level=0)
    assert named_zones(rig) == []


def test_a_zone_is_drawn_and_removed_by_clicks(rig):
    clicks = rig.publisher(PointStamped, "clicked_point", 10)
    flying(rig)
    rig.until(clicks.get_subscription_count)
    for x, y in [*square(1000, 0, 100), (905, -95)]:
        clicks.publish(PointStamped(point=Point(x=float(x), y=float(y))))
    rig.until(lambda: gap(rig.paths[-1], square(1000, 0, 100)) >= 10)
    clicks.publish(PointStamped(point=Point(x=1000.0)))
    rig.until_status(zones="0")


def test_inputs_in_another_frame_are_transformed_once_tf_knows_how(rig):
    def place_field(x):
        """Its x axis points north."""
        link = TransformStamped(child_frame_id=field)
        link.header.frame_id, link.transform.translation.x = "map", float(x)
        link.transform.rotation = pose(0, 0, math.pi / 2).pose.orientation
        rig.send("/tf_static", TFMessage(transforms=[link]))

    field = f"field{rig.namespace[-8:]}"
    odometry = flying(rig)
    rig.zone(1, square(0, -500, 100), field)
    assert "tf" in rig.until_status(level=ERROR, doubts="zones")["message"]
    place_field(500)
    rig.until(lambda: reaches(rig.paths[-1], 2000, 0) and gap(rig.paths[-1], square(1000, 0, 100)) >= 10)
    place_field(900)
    rig.until(lambda: gap(rig.paths[-1], square(1400, 0, 100)) >= 10 and gap(rig.paths[-1], square(1400, 0, 100)) < 14)

    odometry.header.frame_id = field
    goal = pose(1500, 0)
    goal.header.frame_id = field
    rig.send("goal_pose", goal)
    rig.until(lambda: reaches(rig.paths[-1], 900, 1500) and math.dist(points(rig.paths[-1])[0], (900, 0)) < 1)
    assert points(rig.paths[-1])[1][0] == pytest.approx(900)


def test_late_stamps_are_named_with_their_cure(rig):
    rig.start("planner_node")
    odometry = rig.hover()
    rig.node.create_timer(0.05, lambda: setattr(odometry.header.stamp, "sec", int(time.time()) - 3))
    odometry.header.stamp.sec = int(time.time()) - 3
    rig.goal(2000, 0)
    rig.until(lambda: all(word in rig.status["planner"]["message"] for word in ("behind", "use_sim_time", "odom_time")))
    assert rig.set("planner", "odom_time", "arrival").successful
    rig.until_status(level=0, certified="true")


def test_the_picture_puts_the_patches_over_every_line_at_any_height(rig):
    markers = rig.collect(MarkerArray, "markers", LATCHED)
    odometry = flying(rig, {"zones.mast": "polygon: [[900, -100], [1100, -100], [1000, 0], [1100, 100], [900, 100]]"})
    odometry.pose.pose.position.z = 2000.0
    rig.until(lambda: markers)
    picture = rig.until(lambda: any("z 2000" in each.text for each in markers[-1].markers) and markers[-1].markers)
    assert {"certified", "mast", "goal"} <= {marker.text for marker in picture}
    assert all(at.z < 500 for marker in picture for at in [marker.pose.position, *marker.points])
    lines = [marker for marker in picture if marker.type in (Marker.LINE_LIST, Marker.LINE_STRIP)]
    lowest_patch = min(marker.points[0].z for marker in picture if marker.ns == "patches")
    assert all(marker.points[0].z < lowest_patch for marker in lines if marker.ns != "patches")

    def filled(namespace):
        fills = [each.points for each in picture if each.ns == namespace and each.type == Marker.TRIANGLE_LIST]
        corners = [(at.x, at.y) for fill in fills for at in fill]
        return shapely.union_all([shapely.Polygon(corners[k : k + 3]).buffer(1e-6) for k in range(0, len(corners), 3)])

    assert filled("zones").area == pytest.approx(30_000)
    assert filled("margins").covers(filled("zones").boundary.buffer(9.7))
    assert filled("grown_patches").covers(filled("patches").buffer(9.7))
    assert 0 < filled("grown_patches").distance(filled("zones")) < 4


def test_in_height_the_simulated_aircraft_flies_over_and_under(rig):
    track, markers = rig.collect(nav.Odometry, "odom"), rig.collect(MarkerArray, "markers", LATCHED)
    wall = "{{polygon: [[{0}, -9000], [{1}, -9000], [{1}, 9000], [{0}, 9000]], {2}}}".format
    zones = {"zones.hill": wall(500, 600, "ceiling: 90"), "zones.shelf": wall(1100, 1200, "floor: 80")}
    limits = {"vehicle.max_climb_rate": 3.0, "vehicle.max_sink_rate": 4.0, "altitude.min": 40.0, "altitude.max": 240.0}
    rig.start("planner_node", {"use_heights": True, **zones, **limits})
    rig.start("sim_node", {"time_scale": 8, "wait_for_path": True, "start.z": 60.0}, "sim.yaml")
    goal = pose(1700, 0)
    goal.pose.position.z = 100.0
    rig.send("goal_pose", goal)
    rig.until_status(state="arrived", certified="true", heights="true")
    flown = [each.pose.pose.position for each in track]
    assert min(at.z for at in flown if 500 < at.x < 600) > 100 and max(at.z for at in flown if 1100 < at.x < 1200) < 70
    assert rig.paths[-1].poses[-1].pose.position.z == pytest.approx(100)
    assert "hill\nbelow 90 m" in [marker.text for marker in markers[-1].markers]
    assert "altitude.min" in rig.set("planner", "altitude.min", "null").reason


def test_a_dated_zone_counts_before_it_becomes_active(rig):
    def moment(seconds):
        return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))

    clock, ticks = Clock(), rig.publisher(Clock, "/clock", 10)
    rig.node.create_timer(0.05, lambda: ticks.publish(clock))
    begins = 1_800_000_000
    dates = f"{moment(begins)}/{moment(begins + 600)}"
    rig.send("origin", HOME)
    rig.send("zone_text", String(data=f"AC R\nAN show\nAA {dates}\nV X=52:00:00 N 5:01:00 E\nDC 0.1\n"))
    flying(rig, {"use_sim_time": True, "schedule.enabled": True})
    for now, zones in [(500, "1"), (begins - 9000, "0"), (begins - 2700, "1"), (begins + 1600, "0")]:
        clock.clock.sec = now
        rig.until_status(zones=zones, certified="true")
