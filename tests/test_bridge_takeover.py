"""When mavlink_bridge takes command, and when it gives it up."""

import math

import shapely
from pymavlink import mavwp
from pymavlink.dialects.v20 import ardupilotmega as mav
from sensor_msgs.msg import NavSatFix

from bridge_rig import (
    BRIDGE,
    ERROR,
    OK,
    WARN,
    ask,
    backup_file,
    both,
    changes,
    connect,
    flying,
    kill,
    run_ahead,
    start_bridge,
    start_planner,
    take_command,
    until_said,
    until_settled,
)
from rig import points, square
from vehicle import FENCE, LANDING, MISSION, TAKEOFF, WAYPOINT, ArduPlane, Px4, exclusion, item, place


def assert_left_alone(rig, vehicle):
    """Changes the goal, and sees that the vehicle hears nothing of it."""
    vehicle.heard.clear()
    goal = (-2000, len(vehicle.track))
    rig.goal(*goal)
    rig.until(lambda: rig.paths and any(math.dist(point, goal) < 1 for point in points(rig.paths[-1])))
    rig.spin(0.5)
    assert changes(vehicle) == []


@both
def test_a_pilot_keeps_the_vehicle_across_restarts_and_the_saved_mission_comes_back(rig, kind):
    with flying(kind) as vehicle:
        _, bridge = take_command(rig, vehicle)
        saved = mavwp.MAVWPLoader()
        saved.load(str(backup_file(rig)))
        assert [saved.wp(index).command for index in range(-6, 0)] == [16, 16, 189, 16, 42_000, 21]

        # A second bridge finds the first one's mission on the vehicle. It must not save that, nor lose the landing.
        kill(bridge)
        uploads = vehicle.uploads
        bridge = start_bridge(rig, vehicle)
        rig.until(lambda: vehicle.uploads > uploads)
        until_settled(rig, vehicle)
        assert vehicle.lists[MISSION][-3:] == LANDING and not backup_file(rig, ".1").exists()

        # The mode is one that a bridge with no memory would take over from.
        vehicle.mode = vehicle.CIRCLE
        assert "pilot or a failsafe" in rig.until_status(BRIDGE, state="released")["message"]
        kill(bridge)
        start_bridge(rig, vehicle)
        rig.until_status(BRIDGE, state="released")
        assert_left_alone(rig, vehicle)

        vehicle.mode = vehicle.MANUAL
        rig.until_status(BRIDGE, mode=str(vehicle.MANUAL))
        assert ask(rig, "restore_mission").success
        assert (vehicle.lists[MISSION], vehicle.index, vehicle.mode) == (vehicle.own_mission, 1, vehicle.MANUAL)
        assert ask(rig, "resume").success
        rig.until(lambda: vehicle.mode == vehicle.AUTO)


@both
def test_it_waits_for_wings_forward_flight_the_pilot_and_the_take_off(rig, kind):
    with flying(kind) as vehicle:
        vehicle.airframe = mav.MAV_TYPE_QUADROTOR
        connect(rig, vehicle)
        assert until_said(rig, "a fixed-wing vehicle")["level"] == ERROR
        assert not ask(rig, "return").success and ask(rig, "resume").success
        assert_left_alone(rig, vehicle)

        # A QuadPlane calls itself a fixed wing.
        vehicle.vtol_state, vehicle.mode = mav.MAV_VTOL_STATE_MC, vehicle.MANUAL
        vehicle.airframe = mav.MAV_TYPE_FIXED_WING if kind is ArduPlane else 22
        until_said(rig, "forward flight")
        vehicle.vtol_state = mav.MAV_VTOL_STATE_FW
        until_said(rig, "the pilot to choose")
        rig.spin(1.5)
        assert changes(vehicle) == []

        vehicle.fly_own_mission([item(WAYPOINT, 0, 0), item(TAKEOFF, 9000, 0), item(WAYPOINT, -9000, 0), *LANDING], 1)
        until_said(rig, "the take-off to end")
        assert_left_alone(rig, vehicle)
        vehicle.point_at(2)
        until_settled(rig, vehicle)
        vehicle.vtol_state = mav.MAV_VTOL_STATE_TRANSITION_TO_MC
        assert "forward flight" in rig.until_status(BRIDGE, state="released")["message"]


@both
def test_it_leaves_an_approach_and_a_mission_from_elsewhere_alone(rig, kind):
    with flying(kind, time_scale=1) as vehicle:
        # No DO_LAND_START marks this approach.
        vehicle.fly_own_mission(
            [item(WAYPOINT, 0, 0), item(WAYPOINT, 50, 0), item(WAYPOINT, 2000, 0, height=90), *LANDING], 2
        )
        connect(rig, vehicle)
        assert "bringing it home" in rig.until_status(BRIDGE, state="released")["message"] and changes(vehicle) == []

        assert ask(rig, "resume").success
        until_settled(rig, vehicle)
        # The bridge knows its mission by the reports that follow an upload, so the uploads must have ended.
        uploads = None
        while uploads != vehicle.uploads or vehicle.upload:
            uploads = vehicle.uploads
            rig.spin(2.5)
        edited = [item(WAYPOINT, 0, 0), item(WAYPOINT, 5000, 2), *LANDING]
        vehicle.fly_own_mission(edited, 1)
        assert "replaced the mission" in rig.until_status(BRIDGE, state="released")["message"]
        assert "another flight" in ask(rig, "restore_mission").message and vehicle.lists[MISSION] == edited
        assert ask(rig, "resume").success
        rig.until(lambda: vehicle.uploads > uploads and backup_file(rig, ".1").exists())
        assert ask(rig, "restore_mission").success
        assert (vehicle.lists[MISSION], vehicle.index, vehicle.mode) == (edited, 1, vehicle.CIRCLE)


@both
def test_a_failsafe_ends_command_though_the_mode_stays(rig, kind):
    with flying(kind) as vehicle:
        # PX4's failsafe begins with the Hold that it is in already, just before the bridge asks for a mode.
        if kind is Px4:
            vehicle.on_item = lambda _: setattr(vehicle, "is_critical", True) or vehicle.report(5)
            connect(rig, vehicle)
        else:
            take_command(rig, vehicle)
            vehicle.is_critical = True
        mode = vehicle.mode
        assert "failsafe" in rig.until_status(BRIDGE, state="released")["message"]
        assert_left_alone(rig, vehicle)
        assert vehicle.is_critical and vehicle.mode == mode


def test_a_planner_that_dies_is_noticed_and_a_new_one_takes_nothing_away(rig):
    with flying(ArduPlane) as vehicle:
        planner, _ = take_command(rig, vehicle, goal=(6000, 0))
        kill(planner)
        assert until_said(rig, "the planner is silent")["level"] == ERROR

        # With no goal to hear or remember, the new planner stays as it starts.
        rig.node.destroy_publisher(rig.publishers.pop("goal_pose"))
        planner = rig.start("planner_node", {"memory.enabled": False}, "ardupilot.yaml")
        rig.until(lambda: not rig.paths[-1].poses and "has no plan yet" in rig.status[BRIDGE]["message"])
        rig.spin(1.5)
        assert vehicle.mode == vehicle.AUTO and rig.status[BRIDGE]["level"] == WARN

        kill(planner)
        until_said(rig, "the planner is silent")
        vehicle.lists[FENCE] = exclusion(square(4000, 0, 300))
        rig.until(lambda: vehicle.mode == vehicle.CIRCLE)
        start_planner(rig)
        rig.goal(6000, 0)
        rig.until(lambda: vehicle.mode == vehicle.AUTO)
        assert shapely.LineString(map(place, run_ahead(vehicle))).distance(shapely.Polygon(square(4000, 0, 300))) > 40


def test_the_planners_doubts_are_the_bridges(rig):
    with flying(ArduPlane) as vehicle:
        rig.zone(1, square(0, 3000, 100), frame="elsewhere")
        connect(rig, vehicle)
        assert until_said(rig, "the planner to know all its zones")["level"] == WARN and changes(vehicle) == []
        rig.zone(1, [])
        until_settled(rig, vehicle)
        rig.until_status(BRIDGE, level=OK)

        rig.send("origin", NavSatFix(latitude=47.41, longitude=8.5))
        until_said(rig, "doubts its frame")
        end = run_ahead(vehicle)[-1]
        rig.goal(-2000, 0)
        rig.spin(1.5)
        assert run_ahead(vehicle)[-1] == end and vehicle.mode == vehicle.AUTO


def test_px4s_hold_for_a_new_geofence_is_told_from_a_pilots(rig):
    with flying(Px4) as vehicle:
        # It also falls back to Hold from the first request that it grants.
        vehicle.fallbacks = 1
        take_command(rig, vehicle, goal=(3500, 0))
        zone = square(*place(run_ahead(vehicle)[-2]), 20)
        # A quick replan can make the mission valid again before any report has shown that it was not.
        vehicle.NO_MISSION = vehicle.PAUSED
        vehicle.edit_fence(exclusion(zone))
        assert vehicle.mode == vehicle.CIRCLE
        rig.until(lambda: vehicle.mode == vehicle.AUTO)
        until_settled(rig, vehicle)
        assert "stopped commanding" not in rig.log()

        # An edit that voids nothing says nothing of the Hold.
        vehicle.mode = vehicle.CIRCLE
        vehicle.edit_fence([])
        assert "cannot tell" in rig.until_status(BRIDGE, state="released")["message"]
        assert_left_alone(rig, vehicle)


def test_px4_gets_its_own_mission_back_when_it_rejects_the_bridges(rig):
    with flying(Px4) as vehicle:
        vehicle.objects_to = lambda mission: mission != vehicle.own_mission
        connect(rig, vehicle)
        status = rig.until_status(BRIDGE, state="released", level=ERROR)
        assert "rejected the mission" in status["message"] and "commanding\n" not in rig.log()
        assert vehicle.lists[MISSION] == vehicle.own_mission and vehicle.is_valid
        assert_left_alone(rig, vehicle)
