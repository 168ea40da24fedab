"""mavlink_bridge and planner_node against scripted vehicles: the link, the vehicle's limits, and flying a path."""

import os
import socket
import tty

import numpy as np
import pytest
import shapely
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PolygonInstanceStamped, TwistWithCovarianceStamped
from nav_msgs import msg as nav
from pymavlink.dialects.v20 import ardupilotmega as mav
from sensor_msgs.msg import NavSatFix
from tf2_msgs.msg import TFMessage

from bridge_rig import (
    BRIDGE,
    ERROR,
    OK,
    ask,
    both,
    changes,
    connect,
    flying,
    kill,
    run_ahead,
    start_bridge,
    take_command,
    until_said,
    until_settled,
)
from rig import LATCHED, points, pose, square
from vehicle import (
    CHANGE_SPEED,
    DENIED,
    FENCE,
    HOME,
    LANDING,
    LOITER,
    MISSION,
    WAYPOINT,
    ArduPlane,
    Px4,
    exclusion,
    item,
    place,
)


@both
def test_it_reports_state_and_fence_and_changes_nothing(rig, kind):
    states, winds = rig.collect(nav.Odometry, "odom"), rig.collect(TwistWithCovarianceStamped, "wind")
    origins, zones = rig.collect(NavSatFix, "origin", LATCHED), rig.collect(PolygonInstanceStamped, "nfz", LATCHED)
    frames = rig.collect(TFMessage, "/tf")
    with flying(kind, loss=0.2) as vehicle:
        boundary = [item(5001, x, y, 4) for x, y in square(1000, 0, 2500)]
        vehicle.lists[FENCE] = [item(5000, 0, 0), *boundary, item(5004, 1200, 0, 200)]
        _, bridge = connect(rig, vehicle, command=False)
        rig.zone(0, square(0, 2000, 50))
        rig.until_status(zones="2", fences="1", state="certified")
        rig.until(lambda: shapely.LineString(points(rig.paths[-1])).distance(shapely.Point(1200, 0)) >= 250)
        rig.until(lambda: origins and states)
        rig.until(lambda: states[-1].child_frame_id in {each.transforms[0].child_frame_id for each in frames})
        assert (origins[0].latitude, origins[0].longitude, origins[0].status.status) == (*HOME, 0)
        position, speed = states[-1].pose.pose.position, states[-1].twist.twist.linear
        assert shapely.LineString(vehicle.track).distance(shapely.Point(position.x, position.y)) < 0.1
        assert (position.z, speed.x, speed.y) == pytest.approx((100, 22, 0), abs=0.05)
        wind = rig.until(lambda: winds)[-1].twist.twist.linear
        assert (wind.x, wind.y) == pytest.approx((2, 0), abs=0.01)
        rig.until(lambda: rig.status[BRIDGE]["autopilot"].lower() == kind.__name__.lower())

        vehicle.lists[FENCE] = exclusion(square(1500, 900, 100))
        rig.until_status(zones="2", fences="0")
        rig.until(lambda: not zones[-1].polygon.polygon.points)

        # The planner loses a shape that is deleted while the bridge is down.
        kill(bridge)
        vehicle.lists[FENCE] = []
        vehicle.parameters.update(ROLL_LIMIT_DEG=15, FW_R_LIM=15.0)
        start_bridge(rig, vehicle, command=False)
        rig.until_status(zones="1")
        assert "bank limit is 15" in until_said(rig, "bank limit is 15")["limits_fault"]
        assert changes(vehicle) == []


@both
def test_it_flies_round_a_new_zone_despite_losses_and_a_restart_in_mid_upload(rig, kind):
    with flying(kind, loss=0.2, time_scale=3) as vehicle:
        restarts = []

        def restart_once(index):
            if index == 3 and not restarts:
                restarts.append(vehicle.restart())
                return True

        vehicle.on_item = restart_once
        take_command(rig, vehicle, goal=(2000, 0))
        assert restarts
        zone = square(1450, 0, 150)
        rig.zone(1, zone)
        rig.until_status(state="arrived", patience=240)
        rig.until(lambda: vehicle.target.command == LOITER)
        track = shapely.LineString(vehicle.track)
        assert track.distance(shapely.Polygon(zone)) > 20 and track.distance(shapely.Point(2000, 0)) < 40
        lap = shapely.MultiPoint(points(rig.paths[-1])[-20:])
        radius, centre = abs(vehicle.target.params[2]) * vehicle.LOITER_STRETCH, shapely.Point(place(vehicle.target))
        assert all(abs(point.distance(centre) - radius) < 1.5 for point in lap.geoms)
        assert vehicle.mode == vehicle.AUTO
        assert 400 not in [each.command for each in vehicle.heard if each.get_type() == "COMMAND_LONG"]


def test_it_waits_for_arming_and_reports_a_refused_upload(rig):
    with flying(ArduPlane) as vehicle:
        vehicle.armed, vehicle.refusal = False, DENIED
        connect(rig, vehicle)
        rig.until(lambda: "to be armed" in rig.status[BRIDGE]["message"] and rig.paths and rig.paths[-1].poses)
        assert changes(vehicle) == []
        vehicle.armed = True
        assert "DENIED" in rig.until_status(BRIDGE, level=ERROR)["message"]
        vehicle.refusal = None
        rig.until_status(BRIDGE, patience=120, level=OK, state="commanding")


@both
def test_the_mission_fits_a_small_autopilot_and_a_withdrawn_path_is_not_flown(rig, kind):
    with flying(kind) as vehicle:
        vehicle.CAPACITY = 12
        take_command(rig, vehicle)
        assert run_ahead(vehicle)[-1].command == LOITER and vehicle.lists[MISSION][-3:] == LANDING
        assert rig.set("planner", "flight.escape", False).successful
        rig.zone(1, square(0, 0, 2000))
        rig.until_status(BRIDGE, state="circling", level=ERROR)
        rig.until(lambda: vehicle.mode == vehicle.CIRCLE)
        rig.zone(1, [])
        rig.until(lambda: vehicle.mode == vehicle.AUTO)


@both
def test_fences_set_by_parameter_count_and_heights_are_ramped(rig, kind):
    with flying(kind, time_scale=4) as vehicle:
        vehicle.height = 30.0
        vehicle.parameters.update(FENCE_ENABLE=1, FENCE_TYPE=3, FENCE_RADIUS=1000, FENCE_ALT_MAX=80)
        vehicle.parameters.update(GF_MAX_HOR_DIST=1000.0, GF_MAX_VER_DIST=80.0)
        connect(rig, vehicle, goal=(700, 0))
        assert "forbids 100 m, so it flies at 70 m" in until_said(rig, "forbids")["message"]
        rig.until(lambda: vehicle.height > 69)
        assert getattr(vehicle, "climbs", 0) == 0
        rig.goal(2650, 0)
        rig.until_status(state="holding")
        until_settled(rig, vehicle)
        for each in run_ahead(vehicle):
            assert shapely.Point(place(each)).distance(shapely.Point(0, 0)) < 950 and each.altitude <= 70


def report_as_planner(rig, values):
    def report():
        entries = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        status = DiagnosticStatus(name="stand_in", hardware_id=rig.namespace, values=entries)
        rig.send("/diagnostics", DiagnosticArray(status=[status]))

    rig.node.create_timer(0.2, report)


def test_planned_heights_are_flown_as_they_are_or_not_at_all(rig):
    values = {"speed": 24, "turn_radius": 150, "margin": 50, "state": "certified", "certified": "true"}
    values |= {"heights": "true", "max_climb_rate": 6, "max_sink_rate": 2}

    def send_path(top):
        poses = [pose(x, 0, 0) for x in range(0, 4000, 20)]
        for each in poses:
            each.pose.position.z = float(np.interp(each.pose.position.x, [1000, 1500, 2500, 3500], [100, top, top, 90]))
        rig.send("path", nav.Path(poses=poses))

    with flying(ArduPlane, time_scale=1) as vehicle:
        vehicle.parameters.update(FENCE_ENABLE=1, FENCE_TYPE=1, FENCE_ALT_MAX=170)
        report_as_planner(rig, values)
        send_path(150)
        start_bridge(rig, vehicle)
        rig.until(lambda: "max_climb_rate" in rig.status[BRIDGE]["limits_fault"])
        values["max_climb_rate"] = 3
        rig.until(lambda: vehicle.mode == vehicle.AUTO)
        along, heights = zip(*[(place(each)[0], each.altitude) for each in run_ahead(vehicle)[:-1]], strict=True)
        flown = np.interp([1000, 1250, 1500, 2500, 3000, 3500], along, heights)
        # The profile is simplified by 1 m, and a bend may share a waypoint that is 10 m along this slope of 1 in 10.
        assert flown == pytest.approx([100, 125, 150, 150, 120, 90], abs=2)
        send_path(180)
        rig.until(lambda: vehicle.mode == vehicle.CIRCLE and "fence" in rig.status[BRIDGE]["limits_fault"])


def test_a_path_from_a_planner_that_has_not_heard_of_the_geofence_is_not_sent(rig):
    values = {"speed": 24, "turn_radius": 150, "margin": 50, "state": "certified", "certified": "true"}
    with flying(ArduPlane, time_scale=0) as vehicle:
        vehicle.lists[FENCE] = exclusion(square(3000, 0, 300))
        report_as_planner(rig, values)
        start_bridge(rig, vehicle)
        rig.until_status(BRIDGE, fence_items="4")
        rig.send("path", nav.Path(poses=[pose(x, 0, 0) for x in range(0, 4000, 20)]))
        until_said(rig, "crosses the geofence")
        assert changes(vehicle) == []
        rig.send("path", nav.Path(poses=[pose(x, 0, 0) for x in range(0, 2000, 20)]))
        rig.until(lambda: vehicle.mode == vehicle.AUTO)


def test_a_fences_floor_counts_only_while_it_is_enabled(rig):
    with flying(ArduPlane) as vehicle:
        vehicle.parameters.update(FENCE_TYPE=8 + 2, FENCE_ALT_MIN=95, FENCE_RADIUS=5000)
        take_command(rig, vehicle)
        assert run_ahead(vehicle)[-1].altitude == 100 and rig.status["planner"]["fences"] == "0"
        vehicle.parameters.update(FENCE_ENABLE=1)
        rig.until(lambda: run_ahead(vehicle)[-1].altitude == 105 and rig.status["planner"]["fences"] == "1")


@both
def test_a_speed_left_by_the_mission_counts(rig, kind):
    with flying(kind) as vehicle:
        vehicle.fly_own_mission(
            [item(WAYPOINT, 0, 0), item(CHANGE_SPEED, 0, 0, 0, 30), item(WAYPOINT, 9000, 0), *LANDING], 1
        )
        connect(rig, vehicle)
        rig.until(lambda: "DO_CHANGE_SPEED" in rig.status[BRIDGE]["limits_fault"])
        until_said(rig, "waiting for the planner's limits")
        assert changes(vehicle) == []
        assert rig.set("planner", "vehicle.speed", 32.0).successful
        rig.until_status(BRIDGE, state="commanding", limits_fault="")


@both
def test_on_a_slow_link_an_avoidance_does_not_wait_for_the_fence(rig, kind):
    with flying(kind, is_slow=True, time_scale=1) as vehicle:
        vehicle.fly_own_mission([item(WAYPOINT, 0, 0), item(WAYPOINT, 9000, 0), *LANDING], 1)
        take_command(rig, vehicle, goal=(4000, 0))
        status = rig.status[BRIDGE]
        assert float(status["round_trip"]) >= 0.25 and int(status["lookahead_needed"]) >= 5

        def fence_requests():
            asked = [each for each in vehicle.heard if each.get_type() == "MISSION_REQUEST_INT"]
            return {each.seq for each in asked if each.mission_type == FENCE}

        far_off = shapely.Point(0, 5000).buffer(500, quad_segs=40).exterior.coords[:-1]
        vehicle.lists[FENCE] = exclusion(far_off)
        rig.until(fence_requests)
        zone, asked_before_upload = square(vehicle.x + 1000, 0, 100), []
        vehicle.on_item = lambda _: asked_before_upload.append(len(fence_requests()))
        rig.zone(1, zone)

        def is_avoided():
            ahead = shapely.LineString([(vehicle.x, vehicle.y), *map(place, run_ahead(vehicle))])
            return ahead.distance(shapely.Polygon(zone)) > 40

        rig.until(is_avoided)
        assert asked_before_upload[0] < len(far_off)


def test_a_fence_that_cannot_be_used_is_a_fault(rig):
    with flying(ArduPlane) as vehicle:
        vehicle.lists[FENCE] = exclusion(square(900, 0, 100))[:3]
        connect(rig, vehicle)
        rig.until(lambda: "cut short" in rig.status[BRIDGE]["zones_fault"])
        assert changes(vehicle) == [] and not ask(rig, "return").success
        vehicle.lists[FENCE] = []
        rig.until_status(BRIDGE, zones_fault="")


@pytest.mark.parametrize("scheme", ["udpout", "tcp"])
def test_it_dials_out_and_reconnects(rig, scheme):
    with flying(ArduPlane, scheme=scheme) as vehicle:
        start_bridge(rig, vehicle, command=False)
        rig.until_status(BRIDGE, state="observing")
        with vehicle.lock:
            vehicle.lose(1)
            if scheme == "tcp":
                vehicle.stream = vehicle.stream.close()
        rig.until_status(BRIDGE, state="disconnected")
        vehicle.lose(0)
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


@pytest.mark.parametrize(("spoil", "cause"), [(ArduPlane.speak_version_1, "MAVLink 1"), (ArduPlane.sign, "signed")])
def test_a_link_that_cannot_work_is_named(rig, spoil, cause):
    with flying(ArduPlane) as vehicle:
        spoil(vehicle)
        start_bridge(rig, vehicle)
        assert until_said(rig, cause)["level"] == ERROR


def test_two_vehicles_share_a_port_and_a_clash_of_component_ids_is_noticed(rig):
    with flying(ArduPlane, system=2) as ours, flying(Px4, port=ours.peer[1]) as other:
        start_bridge(rig, ours, system_id=2, component_id=194, command=False)
        rig.until_status(BRIDGE, autopilot="ArduPlane", fence_items="0", bank_limit_deg="45.0")
        rig.until(lambda: len(ours.heard) > 40)
        assert {each.get_srcComponent() for each in ours.heard} == {194}
        assert [each for each in other.heard if each.get_type() != "HEARTBEAT"] == []

        with socket.socket(type=socket.SOCK_DGRAM) as mavros:
            link = mav.MAVLink(None, srcSystem=2, srcComponent=194)
            beat = link.heartbeat_encode(18, 8, 0, 0, 4).pack(link)
            timer = rig.node.create_timer(0.2, lambda: mavros.sendto(beat, ours.peer))
            assert until_said(rig, "change component_id")["level"] == ERROR
            timer.cancel()
