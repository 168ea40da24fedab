"""mavlink_bridge and planner_node against scripted vehicles. The link drops 20% of packets each way."""

import contextlib
import math
import os
import tty
from pathlib import Path

import pytest
import shapely
from geometry_msgs.msg import PolygonInstanceStamped, TwistWithCovarianceStamped
from nav_msgs import msg as nav
from pymavlink import mavwp
from pymavlink.dialects.v20 import ardupilotmega as mav
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Trigger

from rig import LATCHED, points, square
from vehicle import FENCE, HOME, MISSION, ArduPlane, Px4, item, place

BRIDGE, ERROR = "mavlink_bridge", 2


@pytest.fixture(params=[ArduPlane, Px4])
def vehicle(request):
    with contextlib.closing(request.param()) as vehicle:
        yield vehicle


def connect(rig, vehicle, **parameters):
    rig.start("planner_node", config="ardupilot.yaml")
    return rig.start(BRIDGE, {"url": vehicle.url, "fence_period": 0.5, **parameters}, "bridge.yaml")


def take_command(rig, vehicle, **parameters):
    bridge = connect(rig, vehicle, command=True, **parameters)
    rig.goal(2600, 0)
    rig.until(lambda: vehicle.mode == vehicle.AUTO, 120)
    return bridge


def changes(vehicle):
    """The messages heard that would change anything on a vehicle."""
    kinds = ("MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_SET_CURRENT", "MISSION_CLEAR_ALL", "PARAM_SET", "SET_MODE")
    return [
        each for each in vehicle.heard if each.get_type() in kinds or getattr(each, "command", 511) not in (511, 512)
    ]


def test_it_reports_state_and_fence_and_changes_nothing(rig, vehicle):
    states, winds = rig.collect(nav.Odometry, "odom"), rig.collect(TwistWithCovarianceStamped, "wind")
    origins, zones = rig.collect(NavSatFix, "origin", LATCHED), rig.collect(PolygonInstanceStamped, "nfz", LATCHED)
    boundary = [item(5001, x, y, 4) for x, y in square(1000, 0, 2500)]
    vehicle.lists[FENCE] = [item(5000, 0, 0), *boundary, item(5004, 1200, 0, 200)]
    vehicle.PARAMETERS.update(ROLL_LIMIT_DEG=15, FW_R_LIM=15)
    connect(rig, vehicle)
    rig.zone(0, square(0, 2000, 50))
    rig.goal(2600, 0)
    rig.until_status(zones="2", fences="1", state="certified")
    rig.until(lambda: shapely.LineString(points(rig.paths[-1])).distance(shapely.Point(1200, 0)) >= 250)
    assert (origins[0].latitude, origins[0].longitude) == HOME
    position, speed = states[-1].pose.pose.position, states[-1].twist.twist.linear
    assert shapely.LineString(vehicle.track).distance(shapely.Point(position.x, position.y)) < 0.1
    assert (position.z, speed.x, speed.y) == pytest.approx((100, 22, 0), abs=0.05)
    wind = rig.until(lambda: winds)[-1].twist.twist.linear
    assert (wind.x, wind.y) == pytest.approx((2, 0), abs=0.01)
    rig.until(lambda: "bank limit is 15" in rig.status[BRIDGE]["message"])
    assert rig.status[BRIDGE]["autopilot"].lower() == type(vehicle).__name__.lower()

    vehicle.lists[FENCE] = [item(5002, x, y, 4) for x, y in square(1500, 900, 100)]
    rig.until_status(zones="2", fences="0")
    rig.until(lambda: not zones[-1].polygon.polygon.points)
    assert changes(vehicle) == []


def test_it_flies_round_a_new_zone_despite_a_restart_in_mid_upload(rig, vehicle):
    vehicle.restart_at_item = 3
    take_command(rig, vehicle)
    assert vehicle.restarts == 1
    zone = square(1700, 0, 150)
    rig.zone(1, zone)
    rig.until_status(state="arrived", patience=240)
    rig.until(lambda: vehicle.target.command == 17)
    track = shapely.LineString(vehicle.track)
    assert track.distance(shapely.Polygon(zone)) > 20 and track.distance(shapely.Point(2600, 0)) < 40
    lap = shapely.MultiPoint(points(rig.paths[-1])[-20:])
    radius, centre = abs(vehicle.target.params[2]) * vehicle.LOITER_STRETCH, shapely.Point(place(vehicle.target))
    assert all(abs(point.distance(centre) - radius) < 1.5 for point in lap.geoms)
    assert vehicle.mode == vehicle.AUTO
    assert 400 not in [each.command for each in vehicle.heard if each.get_type() == "COMMAND_LONG"]


def test_a_pilot_takes_over_and_the_saved_mission_comes_back(rig, vehicle):
    bridge = take_command(rig, vehicle)
    saved = mavwp.MAVWPLoader()
    saved.load(str(Path(rig.folder.name, "nfz_planner/mission_1.waypoints")))
    assert [saved.wp(index).command for index in range(-4, 0)] == [16, 16, 42_000, 21]

    # A second bridge finds the first one's mission on the vehicle, and must not save that instead.
    bridge.kill()
    bridge.wait()
    uploads = vehicle.uploads
    rig.status.clear()
    rig.start(BRIDGE, {"url": vehicle.url, "command": True})
    rig.until(lambda: vehicle.uploads > uploads, 120)
    rig.until_status(BRIDGE, state="commanding")

    vehicle.mode = vehicle.MANUAL
    assert "pilot or a failsafe" in rig.until_status(BRIDGE, state="released")["message"]
    rig.spin(0.3)
    vehicle.heard.clear()
    rig.goal(-2000, 500)
    rig.until(lambda: any(math.dist(point, (-2000, 500)) < 1 for point in points(rig.paths[-1])))
    rig.until(lambda: len(vehicle.heard) > 15)
    assert changes(vehicle) == [] and vehicle.mode == vehicle.MANUAL

    assert rig.call(Trigger, f"{BRIDGE}/restore_mission", Trigger.Request()).success
    assert vehicle.lists[MISSION] == vehicle.own_mission and vehicle.mode == vehicle.MANUAL
    assert rig.call(Trigger, f"{BRIDGE}/resume", Trigger.Request()).success
    rig.until(lambda: vehicle.mode == vehicle.AUTO, 120)


def test_it_waits_for_arming_and_reports_a_refused_upload(rig, vehicle):
    vehicle.armed, vehicle.refusal = False, 14
    connect(rig, vehicle, command=True)
    rig.goal(2600, 0)
    rig.until(lambda: "to be armed" in rig.status[BRIDGE]["message"] and rig.paths and rig.paths[-1].poses)
    assert changes(vehicle) == []
    vehicle.armed = True
    assert "DENIED" in rig.until_status(BRIDGE, level=ERROR)["message"]
    vehicle.refusal = None
    rig.until_status(BRIDGE, patience=120, level=0, state="commanding")


def test_the_mission_fits_a_small_autopilot_and_a_withdrawn_path_is_not_flown(rig, vehicle):
    vehicle.CAPACITY, vehicle.loss = 8, 0
    take_command(rig, vehicle)
    assert len(vehicle.lists[MISSION]) <= 8 and vehicle.lists[MISSION][-1].command == 17
    assert rig.set("planner", "flight.escape", False).successful
    rig.zone(1, square(0, 0, 2000))
    rig.until_status(BRIDGE, state="circling", level=ERROR)
    rig.until(lambda: vehicle.mode == vehicle.CIRCLE)
    rig.zone(1, [])
    rig.until(lambda: vehicle.mode == vehicle.AUTO)


def test_it_leaves_a_landing_and_a_mission_from_elsewhere_alone(rig, vehicle):
    vehicle.mode, vehicle.index = vehicle.AUTO, 3
    connect(rig, vehicle, command=True)
    rig.goal(2600, 0)
    assert "bringing it home" in rig.until_status(BRIDGE, state="released")["message"] and changes(vehicle) == []

    vehicle.mode, vehicle.loss = vehicle.CIRCLE, 0
    rig.until_status(BRIDGE, mode=str(vehicle.CIRCLE))
    assert rig.set("planner", "flight.stray_distance", 5000).successful
    rig.call(Trigger, f"{BRIDGE}/resume", Trigger.Request())
    rig.until(lambda: vehicle.mode == vehicle.AUTO)
    # The bridge learns its mission's size from the reports that follow an upload, so the uploads must have ended.
    rig.until(lambda: abs(math.remainder(vehicle.yaw - math.atan2(-vehicle.y, 2600 - vehicle.x), math.tau)) < 0.1)
    uploads = None
    while uploads != vehicle.uploads or vehicle.upload:
        uploads, enough = vehicle.uploads, len(vehicle.track) + 80
        rig.until(lambda enough=enough: len(vehicle.track) > enough)
    edited = vehicle.lists[MISSION] = [*vehicle.lists[MISSION], item(16, 1, 2)]
    assert "replaced the mission" in rig.until_status(BRIDGE, state="released")["message"]
    rig.call(Trigger, f"{BRIDGE}/resume", Trigger.Request())
    rig.until(lambda: Path(rig.folder.name, "nfz_planner/mission_1.waypoints.1").exists())
    assert rig.call(Trigger, f"{BRIDGE}/restore_mission", Trigger.Request()).success
    assert vehicle.lists[MISSION] == edited


@pytest.mark.parametrize("scheme", ["udpout", "tcp"])
def test_it_dials_out_and_reconnects(rig, scheme):
    with contextlib.closing(ArduPlane(scheme=scheme)) as vehicle:
        connect(rig, vehicle)
        rig.until_status(BRIDGE, state="observing")
        with vehicle.lock:
            vehicle.loss = 1
            if scheme == "tcp":
                vehicle.stream = vehicle.stream.close()
        rig.until_status(BRIDGE, state="disconnected")
        vehicle.loss = 0
        rig.until_status(BRIDGE, state="observing")


def test_it_reads_a_serial_port_and_refuses_a_bad_url(rig):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    with open(ours, "wb", buffering=0) as port:
        link = mav.MAVLink(port, srcSystem=7, srcComponent=1)
        timer = rig.node.create_timer(0.2, lambda: link.heartbeat_send(1, 12, 0, 0, 3))
        rig.start(BRIDGE, {"url": f"serial:{os.ttyname(theirs)}:57600"})
        rig.until_status(BRIDGE, autopilot="PX4")
        timer.cancel()
    os.close(theirs)
    assert "udpin:HOST:PORT" in rig.set(BRIDGE, "url", "udp://nowhere").reason
