"""planner_node and sim_node, with rclpy as the client."""

import json
import math
from pathlib import Path

import pytest
import shapely
from geometry_msgs.msg import PolygonInstanceStamped, PolygonStamped, TwistStamped, TwistWithCovarianceStamped
from nav_msgs import msg as nav
from nav_msgs.srv import GetPlan
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from visualization_msgs.msg import Marker, MarkerArray

from rig import LATCHED, corners, points, pose, square

ERROR = 2


def gap(path, ring):
    return shapely.LineString(points(path)).distance(shapely.Polygon(ring)) if path.poses else -1


def stamped(ring):
    message = PolygonStamped()
    message.polygon.points = corners(ring)
    return message


def flying(rig, parameters=None):
    rig.start("planner_node", parameters, "planner.yaml")
    odometry = rig.hover()
    rig.goal(2000, 0)
    rig.until_status(state="certified")
    rig.until(lambda: rig.paths and rig.paths[-1].poses)
    return odometry


def test_it_replans_round_a_zone_and_clears_old_markers(rig):
    markers = rig.collect(MarkerArray, "markers", LATCHED)
    flying(rig)
    rig.zone(7, square(1000, 0, 150))
    rig.until(lambda: gap(rig.paths[-1], square(1000, 0, 150)) >= 10)
    path = rig.paths[-1]
    assert min(math.dist(point, (2000, 0)) for point in points(path)) < 0.01
    times = [each.header.stamp.sec + each.header.stamp.nanosec / 1e9 for each in path.poses]
    assert times[-1] - times[0] == pytest.approx(shapely.LineString(points(path)).length / 22, rel=1e-3)

    def namespaces():
        return {marker.ns for marker in markers[-1].markers}

    rig.until(lambda: markers and namespaces() >= {"patches", "mesh", "zones", "loiter", "committed"})
    rig.zone(7, [])
    rig.until(lambda: "zones" not in namespaces())
    assert markers[-1].markers[0].action == Marker.DELETEALL


def test_markers_take_the_colour_of_the_state(rig):
    markers = rig.collect(MarkerArray, "markers", LATCHED)
    flying(rig)
    colours = set()
    for ring, state in [([], "certified"), (square(2000, 0, 100), "holding"), (square(0, 0, 100), "escaping")]:
        rig.zone(1, ring)
        rig.until(lambda state=state: markers and state in [marker.text for marker in markers[-1].markers])
        colours |= {str(marker.color) for marker in markers[-1].markers if marker.ns == "course"}
    assert len(colours) == 3
    assert rig.until_status(state="escaping", certified="false")["level"] == ERROR


@pytest.mark.parametrize("qos", [QoSProfile(depth=1000), LATCHED], ids=["volatile", "latched"])
def test_a_burst_of_zones_loses_none(rig, qos):
    publisher = rig.publisher(PolygonInstanceStamped, "nfz", qos)
    flying(rig)
    rig.until(lambda: publisher.get_subscription_count() >= 2)
    for number in range(1000):
        rig.zone(number, square(300 + 40 * (number % 40), -490 + 40 * (number // 40), 12))
    rig.until_status(zones="1000", state="certified")
    rig.until(lambda: gap(rig.paths[-1], square(1080, -10, 480)) > 0)


def test_zones_come_from_before_the_start_and_from_a_best_effort_publisher(rig):
    for number in range(50):
        rig.zone(number, square(5000, 100 * number, 20))
    rig.start("planner_node", {"polygon_topics": ["stadium"]})
    rig.until_status(zones="50")
    lossy = rig.publisher(PolygonStamped, "stadium", QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT))
    rig.node.create_timer(0.1, lambda: lossy.publish(stamped(square(900, 0, 50))))
    rig.until_status(zones="51")
    assert rig.set("planner", "polygon_topics", [""]).successful
    rig.until_status(zones="50")


@pytest.mark.parametrize(
    ("ring", "frame", "cause"),
    [
        ([(0, 0), (math.nan, 1), (5, 5)], "map", "NaN"),
        ([(0, 0), (9, 9)], "map", "too few"),
        (square(0, 0, 5), "a\nb", "frame"),
    ],
)
def test_an_unusable_zone_is_named_and_the_old_one_stays(rig, ring, frame, cause):
    rig.start("planner_node")
    rig.zone(41, square(500, 0, 50))
    rig.zone(41, ring, frame)
    status = rig.until_status(level=ERROR, zones="1")
    assert "nfz 41" in status["message"] and cause in status["message"] and "\n" not in status["message"]
    rig.zone(41, [])
    rig.until_status(level=0, zones="0")


def test_the_path_stays_inside_the_fence(rig):
    flying(rig)
    fence = [(-300, -900), (2400, -900), (2400, 400), (1100, 400), (1000, -400), (900, 400), (-300, 400)]
    rig.send("fence", stamped(fence))
    rig.until(lambda: shapely.Polygon(fence).buffer(-9.99).covers(shapely.LineString(points(rig.paths[-1]))))


def test_parameters_are_checked_and_take_effect(rig):
    flying(rig)
    rig.zone(1, square(1000, 0, 100))
    assert rig.set("planner", "planner.margin", 60).successful
    rig.until(lambda: gap(rig.paths[-1], square(1000, 0, 100)) >= 60)
    for name, value, reason in [
        ("planner.margin", -1.0, "must be from 0"),
        ("planner.margin", math.nan, "finite"),
        ("planner.margin", "wide", "must be a number"),
        ("planner.margn", 5.0, "`planner.margin`"),
        ("wind.x", 30.0, "below the airspeed"),
        ("polygon_topics", ["no spaces"], "not a topic name"),
    ]:
        result = rig.set("planner", name, value)
        assert not result.successful and reason in result.reason
    assert rig.set("planner", "vehicle.min_turn_radius", 120).successful
    assert rig.set("planner", "vehicle.max_bank_deg", "null").successful
    names = ["planner.margin", "vehicle.max_bank_deg"]
    margin, bank = rig.call(GetParameters, "planner/get_parameters", GetParameters.Request(names=names)).values
    assert (margin.double_value, bank.type) == (60.0, 0)
    described = rig.call(DescribeParameters, "planner/describe_parameters", DescribeParameters.Request(names=names))
    assert described.descriptors[0].description.startswith("m. ")


def test_bad_parameters_at_the_start_are_reported(rig):
    assert rig.start("planner_node", {"vehicle.speed": -3}).wait(30) == 2
    assert "vehicle.speed must be" in rig.log()
    rig.start("planner_node", {"planner.tolerence": 3})
    assert "`planner.tolerance`" in rig.until_status(level=ERROR)["message"]


def test_make_plan_leaves_the_flight_alone(rig):
    flying(rig)
    rig.zone(1, square(0, 3000, 200))
    rig.until_status(zones="1")
    plan = rig.call(GetPlan, "make_plan", GetPlan.Request(start=pose(-900, 3000, 0), goal=pose(900, 3000))).plan
    assert gap(plan, square(0, 3000, 200)) >= 10 and math.dist(points(plan)[-1], (900, 3000)) < 0.01
    assert not rig.call(GetPlan, "make_plan", GetPlan.Request(start=pose(0, 0, 0), goal=pose(0, 3000))).plan.poses
    assert all(y < 1000 for path in rig.paths for _, y in points(path))


def test_stale_and_broken_odometry_are_reported(rig):
    odometry = flying(rig, {"flight.odom_timeout": 0.5})
    odometry.pose.pose.position.x = math.nan
    rig.until(lambda: all(word in rig.status["planner"]["message"] for word in ("finite", "stale")))
    rig.zone(1, square(1000, 0, 100))
    rig.until(lambda: not rig.paths[-1].poses)
    odometry.pose.pose.position.x = 0.0
    rig.until_status(state="certified", level=0)


def test_simulated_time_stamps_the_path_and_may_jump_back(rig):
    clock = Clock()
    clock.clock.sec = 500
    ticks = rig.publisher(Clock, "/clock", 10)
    rig.node.create_timer(0.05, lambda: ticks.publish(clock))
    flying(rig, {"use_sim_time": True})
    rig.goal(2500, 0)
    rig.until(lambda: rig.paths[-1].header.stamp.sec == 500)
    clock.clock.sec = 3
    rig.until(lambda: "jumped back" in rig.status["planner"]["message"])
    rig.until(lambda: rig.paths[-1].poses and rig.paths[-1].header.stamp.sec == 3)


def test_state_may_come_as_a_pose_and_a_world_twist(rig):
    rig.start("planner_node")
    place, twist = pose(100, 200, 1.0), TwistStamped()
    place.header.frame_id, twist.twist.linear.y = "base_link", -22.0
    rig.node.create_timer(0.05, lambda: (rig.send("twist", twist), rig.send("pose", place)))
    rig.goal(2000, 0)
    first, second = points(rig.until(lambda: rig.paths and rig.paths[-1].poses and rig.paths[-1]))[:2]
    assert first == (100, 200) and second[0] == pytest.approx(100) and second[1] < 200


def test_wind_at_the_airspeed_is_refused(rig):
    flying(rig)
    wind = TwistWithCovarianceStamped()
    wind.twist.twist.linear.x = 22.0
    rig.node.create_timer(0.05, lambda: rig.send("wind", wind))
    assert "below the airspeed" in rig.until_status(level=ERROR)["message"]
    wind.twist.twist.linear.x = 6.0
    rig.until_status(level=0, wind="6.5")


def test_zone_files_are_reloaded_and_a_broken_one_keeps_the_old_zones(rig):
    def collection(count):
        rings = [[*square(5.01 + 0.01 * index, 52, 0.002)] for index in range(count)]
        return json.dumps({"type": "MultiPolygon", "coordinates": [[[*ring, ring[0]]] for ring in rings]})

    airspace = "AC P\nAN one\nDP 53:00:00 N 5:00:00 E\nDP 53:01:00 N 5:00:00 E\nDP 53:01:00 N 5:01:00 E\n"
    geojson, openair = Path(rig.folder.name, "zones.geojson"), Path(rig.folder.name, "zones.txt")
    geojson.write_text(collection(1))
    openair.write_text(airspace + "DP 53:00:00 N 5:01:00 E\nDP 53:00:00 N 5:00:00 E\n")
    rig.start("planner_node", {"zone_files": [str(geojson), str(openair)]})
    rig.hover()
    rig.goal(3000, 0)
    assert "no origin" in rig.until_status(level=ERROR, state="waiting")["message"]
    rig.send("origin", NavSatFix(latitude=52.0, longitude=5.0))
    rig.until_status(level=0, zones="2", state="certified")
    assert all(gap(path, square(686, 0, 130)) >= 10 for path in rig.paths if path.poses)

    geojson.write_text(collection(2)[:-40])
    assert "cut short" in rig.until_status(level=ERROR, zones="2")["message"]
    geojson.write_text(collection(2))
    rig.until_status(level=0, zones="3")
    openair.write_text(airspace)
    assert "half-written" in rig.until_status(level=ERROR, zones="3")["message"]


def test_the_simulated_aircraft_flies_the_waypoints(rig):
    track, stops = rig.collect(nav.Odometry, "odom"), [(700, 300), (1300, -300), (2000, 0)]
    rig.zone(1, square(1000, 0, 100))
    rig.start("planner_node")
    rig.until_status(zones="1")
    rig.start("sim_node", {"time_scale": 8, "wait_for_path": True, "wind.y": 4}, "sim.yaml")
    rig.send("waypoints", nav.Path(poses=[pose(*stop) for stop in stops]))
    rig.until_status(state="arrived", stops_passed="3")
    rig.until(lambda: track[-1].pose.pose.position.x > 1995)
    flown = shapely.LineString([(each.pose.pose.position.x, each.pose.pose.position.y) for each in track])
    assert flown.distance(shapely.Polygon(square(1000, 0, 100))) > 5
    assert all(flown.distance(shapely.Point(stop)) < 15 for stop in stops)
