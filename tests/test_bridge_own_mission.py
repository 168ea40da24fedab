"""The bridge with `own_mission`: the vehicle flies its own mission, with detours spliced in."""

import collections
import math
import time

import pytest
import shapely
from visualization_msgs.msg import MarkerArray

from bridge_rig import BRIDGE, ask, backup_file, changes, flying, kill, start_bridge, until_said
from rig import LATCHED, square
from vehicle import ERROR, LANDING, MARKER, MISSION, WAYPOINT, ArduPlane, Item, Px4, exclusion, is_flown, item, place

JUMP, CAMERA = 177, 206
MARGIN = 50
JET = "{circle: {x: 0, y: 9000, radius: 99}, velocity: {x: 50, y: 0}}"


class Jumping:
    """Takes jumps, and notes the commands that it runs. ArduPlane counts by index, and PX4 anew after an upload."""

    def __init__(self, **options):
        self.jumps, self.commands = collections.Counter(), []
        self.waits = lambda: False
        # Called with each count that begins an upload. If it returns true, that is turned away as busy.
        self.on_count = lambda: False
        super().__init__(**options)

    def fly(self, seconds):
        if not self.waits():
            super().fly(seconds)

    def point_at(self, index):
        mission = self.lists[MISSION]
        while index < len(mission) and not is_flown(mission[index]):
            command, (first, count, *_), *_ = mission[index]
            self.commands += [first] * (command == CAMERA)
            is_taken = command == JUMP and (count < 0 or self.jumps[index] < count)
            self.jumps[index] += is_taken
            index = int(first) if is_taken else index + 1
        super().point_at(index)
        # At many times its real speed, a late report would put it far from where it is.
        self.report_position()
        self.report_mission()

    def store(self, is_last):
        if is_last and isinstance(self, Px4) and self.lists[MISSION] != self.upload["items"]:
            self.jumps.clear()
        super().store(is_last)

    def on_mission_count(self, message):
        return self.answer(ERROR) if self.on_count() else super().on_mission_count(message)

    def take_edit(self, items):
        """From a ground station, with no item flagged. ArduPlane flies on to the waypoint that it has loaded."""
        with self.lock:
            self.own_mission, self.lists[MISSION] = items, list(items)
            if isinstance(self, Px4):
                self.point_at(self.index)


class JumpingArduPlane(Jumping, ArduPlane):
    FIRST = 1


class JumpingPx4(Jumping, Px4):
    FIRST = 0


both = pytest.mark.parametrize("kind", [JumpingArduPlane, JumpingPx4])


def order(command, *params):
    return Item(command, (*params, *[0] * (4 - len(params))), 0, 0, 0, 2)


def line(start, end, y):
    return [item(WAYPOINT, start, y), order(CAMERA, start), item(WAYPOINT, end, y), order(CAMERA, end)]


SURVEY = [*line(600, 3000, 0), *line(3001, 601, 400), MARKER, *LANDING]
# Across the first line only, and across both.
FIRST_LINE, BOTH_LINES = square(1500, -40, 100), square(2000, 200, 250)


def begin(rig, vehicle, items, x=400, skip=0, **parameters):
    """The vehicle waits where it is until the test lets it fly. Gives the planner's process and the bridge's."""
    vehicle.time_scale, vehicle.x = 0, x
    vehicle.fly_own_mission([item(WAYPOINT, 0, 0)] * vehicle.FIRST + items, vehicle.FIRST + skip)
    planner = rig.start("planner_node", config="ardupilot.yaml")
    bridge = start_bridge(rig, vehicle, own_mission=True, **parameters)
    rig.until_status(BRIDGE, own_mission="clear")
    return planner, bridge


def fly_until(rig, vehicle, condition, time_scale=60):
    """The vehicle stops by itself, so that a slow machine does not let it fly on."""
    vehicle.waits, vehicle.time_scale = condition, time_scale
    rig.until(condition, 120)
    vehicle.time_scale = 0


def until_spliced(rig, vehicle, uploads=1):
    rig.until(lambda: vehicle.uploads >= uploads)
    rig.until_status(BRIDGE, state="detouring", own_mission="clear")


def until_drawn(rig, sketches, *namespaces):
    rig.until(lambda: sketches and set(namespaces) <= {marker.ns for marker in sketches[-1].markers})


def pass_a_detour(rig, vehicle):
    """Leaves the vehicle on the second line, at a number that the detour behind it has changed."""
    begin(rig, vehicle, SURVEY)
    rig.zone(1, FIRST_LINE)
    until_spliced(rig, vehicle)
    with vehicle.lock:
        vehicle.x, vehicle.y, vehicle.yaw = 2800, 400, math.pi
        vehicle.point_at(vehicle.lists[MISSION].index(SURVEY[6]))
    # A zone that is far off, so that the status is known to be from after the move.
    assert rig.set("planner", "zones.jet", JET).successful
    until_said(rig, "NOT avoided")
    assert rig.set("planner", "zones.jet", "").successful
    rig.until_status(BRIDGE, own_mission="clear")


def originals(vehicle):
    return [each for each in vehicle.lists[MISSION] if each in vehicle.own_mission]


def clearance(points, ring):
    return shapely.LineString(points).distance(shapely.Polygon(ring))


def legs_ahead(vehicle):
    return [
        (vehicle.x, vehicle.y),
        *(place(each) for each in vehicle.lists[MISSION][vehicle.index :] if is_flown(each)),
    ]


@both
def test_a_clear_mission_is_left_alone_and_a_detour_comes_and_goes_with_its_zone(rig, kind):
    with flying(kind) as vehicle:
        sketches = rig.collect(MarkerArray, "mission_markers", LATCHED)
        begin(rig, vehicle, SURVEY)
        # Beside the mission, and over it.
        rig.zone(1, square(1500, 1200, 200))
        assert rig.set("planner", "zones.high", "{circle: {x: 1500, y: 0, radius: 200}, floor: 300}").successful
        rig.until_status(zones="2")
        fly_until(rig, vehicle, lambda: vehicle.x > 700)
        assert rig.until_status(BRIDGE, own_mission="clear")["state"] == "watching" and not changes(vehicle)

        zone = BOTH_LINES
        rig.zone(2, zone)
        until_spliced(rig, vehicle)
        assert originals(vehicle) == vehicle.own_mission and clearance(legs_ahead(vehicle), zone) > MARGIN
        until_drawn(rig, sketches, "mission", "detours", "detour_patches", "verdict")

        rig.zone(2, [])
        rig.until_status(BRIDGE, state="watching", own_mission="clear")
        assert vehicle.lists[MISSION] == vehicle.own_mission and vehicle.target == SURVEY[2]

        uploads = vehicle.uploads
        rig.zone(2, zone)
        until_spliced(rig, vehicle, uploads + 1)
        fly_until(rig, vehicle, lambda: vehicle.target == LANDING[0])
        assert vehicle.commands == [600, 3000, 3001, 601] and clearance(vehicle.track, zone) > MARGIN / 2
        # It is back on each line soon after the zone.
        assert all(
            shapely.LineString(vehicle.track).distance(shapely.Point(at)) < 15 for at in [(2750, 0), (1200, 400)]
        )


@both
def test_jumps_keep_their_counts_through_a_splice_and_get_them_back_after_the_landing(rig, kind):
    corners = [item(WAYPOINT, *at) for at in [(200, 0), (1500, 0), (1500, 300), (200, 300)]]
    laps = [corners[0], order(CAMERA, 1), *corners[1:], order(JUMP, kind.FIRST, 2), MARKER, *LANDING]
    with flying(kind) as vehicle:
        vehicle.y, vehicle.yaw = 300, math.pi
        begin(rig, vehicle, laps, skip=4)
        fly_until(rig, vehicle, lambda: vehicle.commands)
        zone = square(1000, -40, 60)
        rig.zone(1, zone)
        until_spliced(rig, vehicle)
        vehicle.track.clear()
        fly_until(rig, vehicle, lambda: vehicle.target == LANDING[0])
        assert vehicle.commands == [1, 1] and clearance(vehicle.track, zone) > MARGIN / 2

        vehicle.armed = False
        rig.until(lambda: [each.params[1] for each in vehicle.lists[MISSION] if each.command == JUMP] == [2])
        rig.until(lambda: not vehicle.upload)
        # PX4 would begin its next flight in the middle if it were left at its old number.
        rig.zone(1, [])
        rig.until(lambda: vehicle.lists[MISSION] == vehicle.own_mission and vehicle.target == LANDING[0])


@both
def test_an_edit_becomes_the_mission_and_outlives_a_restart_of_the_bridge(rig, kind):
    with flying(kind) as vehicle:
        _, bridge = begin(rig, vehicle, SURVEY)
        zone = square(2000, 900, 150)
        rig.zone(1, zone)
        rig.until_status(zones="1")
        # It has as many items, so ArduPlane gives no sign of it.
        edited = [*vehicle.own_mission[: kind.FIRST + 4], *line(3001, 601, 900), MARKER, *LANDING]
        vehicle.fly_own_mission(edited, kind.FIRST)
        until_spliced(rig, vehicle)
        assert originals(vehicle) == edited and clearance(legs_ahead(vehicle), zone) > MARGIN

        kill(bridge)
        start_bridge(rig, vehicle, own_mission=True)
        until_spliced(rig, vehicle)
        rig.zone(1, [])
        rig.until(lambda: vehicle.lists[MISSION] == edited)


@both
def test_it_circles_short_of_a_blocked_waypoint_until_that_may_be_skipped(rig, kind):
    with flying(kind) as vehicle:
        sketches = rig.collect(MarkerArray, "mission_markers", LATCHED)
        begin(rig, vehicle, SURVEY, x=2100, skip=1)
        zone = square(3000, -50, 150)
        vehicle.edit_fence(exclusion(zone)) if kind is JumpingPx4 else rig.zone(1, zone)
        assert until_said(rig, "item 3 is blocked")["own_mission"] == "blocked"
        fly_until(rig, vehicle, lambda: vehicle.x > 2460 or vehicle.mode == vehicle.CIRCLE)
        # Until the bridge has heard that it circles, a detour would begin along its heading.
        rig.until_status(BRIDGE, state="circling", mode=str(vehicle.CIRCLE))
        until_drawn(rig, sketches, "breaches")
        assert not vehicle.uploads

        # It has its back to the way on, so it is not sent on until it has come round.
        vehicle.yaw = -math.pi / 2
        assert rig.set(BRIDGE, "skip_blocked", True).successful
        until_said(rig, "skipped, with their commands kept: items 3")
        assert rig.until_status(BRIDGE, own_mission="clear")["state"] == "circling"
        fly_until(rig, vehicle, lambda: vehicle.mode == vehicle.AUTO, 4)
        fly_until(rig, vehicle, lambda: len(vehicle.commands) == 3, 15)
        assert vehicle.commands == [600, 3000, 3001] and clearance(vehicle.track, zone) > MARGIN / 2


def test_an_upload_that_breaks_off_is_mended_and_the_mission_can_be_restored(rig):
    with flying(JumpingArduPlane) as vehicle:
        begin(rig, vehicle, SURVEY)
        vehicle.on_item, zone = lambda index: index == 6, BOTH_LINES
        vehicle.ABANDON = 2
        rig.zone(1, zone)
        rig.until(lambda: vehicle.upload)
        rig.until(lambda: not vehicle.upload)
        vehicle.on_item = lambda _: False
        until_spliced(rig, vehicle)
        assert originals(vehicle) == vehicle.own_mission and clearance(legs_ahead(vehicle), zone) > MARGIN

        assert not ask(rig, "return").success
        assert ask(rig, "restore_mission").success and vehicle.lists[MISSION] == vehicle.own_mission
        rig.until_status(BRIDGE, state="released")


def test_px4_gets_its_mission_back_if_it_rejects_the_detours(rig):
    with flying(JumpingPx4) as vehicle:
        begin(rig, vehicle, SURVEY)
        vehicle.objects_to = lambda mission: len(mission) > len(SURVEY)
        rig.zone(1, BOTH_LINES)
        until_said(rig, "PX4 rejected the mission with its detours")
        rig.until(lambda: vehicle.lists[MISSION] == SURVEY and vehicle.mode == vehicle.AUTO)
        rig.until_status(BRIDGE, own_mission="blocked")


def test_nothing_is_changed_for_a_pilot_and_nothing_is_called_clear_in_doubt(rig):
    with flying(JumpingArduPlane) as vehicle:
        planner, _ = begin(rig, vehicle, SURVEY)
        assert rig.set("planner", "zones.jet", JET).successful
        assert until_said(rig, "NOT avoided")["own_mission"] == "unknown"
        assert rig.set("planner", "zones.jet", "").successful
        rig.until_status(BRIDGE, own_mission="clear")

        assert rig.set(BRIDGE, "frame_id", "field").successful
        assert until_said(rig, "zones are in another frame")["own_mission"] == "unknown"
        assert rig.set(BRIDGE, "frame_id", "map").successful
        rig.zone(2, square(600, -900, 100))
        rig.until_status(zones="1")
        rig.until_status(BRIDGE, own_mission="clear")

        vehicle.mode = vehicle.MANUAL
        until_said(rig, "not flying its mission")
        rig.until_status(BRIDGE, own_mission="clear")
        # The pilot puts a zone between the vehicle and its next waypoint.
        vehicle.y = -1800
        rig.until_status(BRIDGE, own_mission="blocked")
        vehicle.y = 0
        rig.until_status(BRIDGE, own_mission="clear")
        rig.zone(1, BOTH_LINES)
        assert until_said(rig, "the pilot is flying")["own_mission"] == "blocked" and not changes(vehicle)
        vehicle.mode = vehicle.AUTO
        until_spliced(rig, vehicle)

        kill(planner)
        assert until_said(rig, "the planner is silent")["own_mission"] == "unknown"
        assert len(vehicle.lists[MISSION]) > len(vehicle.own_mission)


@both
def test_a_waypoint_that_is_passed_during_the_upload_leads_into_the_detour(rig, kind):
    with flying(kind) as vehicle:
        begin(rig, vehicle, SURVEY)

        def pass_the_waypoint(index):
            if index == 1 and vehicle.target == SURVEY[0]:
                vehicle.x = 600
                vehicle.point_at(vehicle.index + 1)

        vehicle.on_item, zone = pass_the_waypoint, BOTH_LINES
        rig.zone(1, zone)
        until_spliced(rig, vehicle)
        assert vehicle.commands == [600] and vehicle.target == vehicle.lists[MISSION][kind.FIRST + 2] != SURVEY[2]


@both
def test_a_stations_own_copy_leaves_the_vehicle_its_place_and_is_what_a_restore_brings_back(rig, kind):
    with flying(kind) as vehicle:
        # Long enough that the vehicle's number is that of another waypoint.
        onward = [item(WAYPOINT, 200 - 300 * step, 800) for step in range(6)]
        pass_a_detour(rig, vehicle)
        moved = item(WAYPOINT, 601, 600)
        vehicle.take_edit([*vehicle.own_mission[: kind.FIRST + 8], *onward, MARKER, *LANDING])
        rig.until(lambda: vehicle.index == kind.FIRST + 6 and vehicle.target == SURVEY[6])
        rig.until_status(BRIDGE, state="watching", own_mission="clear")

        edited = [moved if each == onward[0] else each for each in vehicle.own_mission]
        vehicle.take_edit(edited)
        rig.until(lambda: f"{moved.lat / 1e7:.7f}" in backup_file(rig).read_text())
        assert ask(rig, "restore_mission").success
        assert vehicle.lists[MISSION] == edited and vehicle.index == kind.FIRST + 6


def test_arduplane_is_not_left_flying_to_a_waypoint_that_an_edit_has_moved_out_of_a_zone(rig):
    with flying(JumpingArduPlane) as vehicle:
        begin(rig, vehicle, SURVEY, x=1000, skip=1)
        rig.zone(1, square(3000, -100, 150))
        until_said(rig, "item 3 is blocked")
        moved = item(WAYPOINT, 2400, 0)
        vehicle.take_edit([moved if each == SURVEY[2] else each for each in vehicle.own_mission])
        rig.until_status(BRIDGE, own_mission="clear")
        assert vehicle.target == moved
        # After the command alone, 4.5 would track the line from the old waypoint to the new one.
        rig.until(lambda: "MISSION_SET_CURRENT" in {each.get_type() for each in changes(vehicle)})


def test_the_vehicle_keeps_its_place_when_an_upload_that_renumbers_it_breaks_off(rig):
    with flying(JumpingArduPlane) as vehicle:
        pass_a_detour(rig, vehicle)
        commands, losses = list(vehicle.commands), []

        def fall_silent(index):
            if index == vehicle.lists[MISSION].index(SURVEY[6]) + 1 and not losses:
                losses.append(vehicle.upload)
            return vehicle.upload in losses

        vehicle.on_item, vehicle.ABANDON = fall_silent, 0.5
        rig.zone(1, [])
        rig.until(lambda: vehicle.lists[MISSION] == vehicle.own_mission and not vehicle.upload)
        rig.until_status(BRIDGE, state="watching", own_mission="clear")
        assert losses and vehicle.index == 7 and vehicle.target == SURVEY[6] and vehicle.commands == commands


def test_px4s_upload_gives_way_to_an_edit_and_to_a_failsafe(rig):
    with flying(JumpingPx4) as vehicle:
        begin(rig, vehicle, SURVEY, x=700, skip=1)
        edited = [*SURVEY[:4], *line(3001, 601, 430), MARKER, *LANDING]

        def finish_an_edit():
            vehicle.own_mission, vehicle.lists[MISSION], vehicle.on_count = edited, list(edited), lambda: False
            return True

        vehicle.on_count = finish_an_edit
        rig.zone(1, FIRST_LINE)
        until_spliced(rig, vehicle)
        assert originals(vehicle) == edited

        def fail_at_the_first_item(_):
            vehicle.mode, vehicle.is_critical = vehicle.RETURN, True
            return True

        vehicle.on_item, vehicle.ABANDON, before = fail_at_the_first_item, 600, list(vehicle.lists[MISSION])
        rig.zone(2, square(1500, 470, 100))
        until_said(rig, "failsafe is under way")
        rig.until(lambda: vehicle.is_critical and not vehicle.upload)
        assert vehicle.lists[MISSION] == before


def test_a_vehicle_whose_mission_is_slow_to_read_circles_short_of_a_new_zone(rig):
    with flying(JumpingArduPlane) as vehicle:
        vehicle.parameters["MIS_RESTART"] = 1
        begin(rig, vehicle, SURVEY, x=1050, skip=1)
        vehicle.on_mission_request_int = lambda _: None
        vehicle.take_edit([*vehicle.own_mission, order(CAMERA, 0)])
        until_said(rig, "it is being read")
        rig.zone(1, FIRST_LINE)
        rig.until(lambda: vehicle.mode == vehicle.CIRCLE)

        del vehicle.on_mission_request_int
        rig.zone(1, [])
        # To send it on would send it back to its first item.
        assert until_said(rig, "not known to be clear: with MIS_RESTART")["state"] == "circling"


def test_a_zone_that_comes_during_a_slow_upload_is_not_flown_into(rig):
    with flying(JumpingArduPlane) as vehicle:
        begin(rig, vehicle, SURVEY, x=1050, skip=1)
        slow_until = []

        def dawdle(index):
            """It takes one item in two seconds."""
            slow_until.extend([time.monotonic() + 2] * (index + 1 - len(slow_until)))
            return time.monotonic() < slow_until[index]

        vehicle.on_item = dawdle
        rig.zone(1, square(1500, 440, 100))
        rig.until(lambda: vehicle.upload)
        rig.zone(2, FIRST_LINE)
        rig.until(lambda: vehicle.mode == vehicle.CIRCLE)
        assert not vehicle.uploads


@both
@pytest.mark.parametrize("link", [{"is_slow": True}, {"loss": 0.2}], ids=["slow", "lossy"])
def test_a_detour_arrives_over_a_poor_link(rig, kind, link):
    with flying(kind, **link) as vehicle:
        begin(rig, vehicle, SURVEY, x=700, skip=1)
        rig.zone(1, BOTH_LINES)
        until_spliced(rig, vehicle)
        assert originals(vehicle) == vehicle.own_mission and clearance(legs_ahead(vehicle), BOTH_LINES) > MARGIN
        assert vehicle.commands == [600] and vehicle.target == vehicle.lists[MISSION][kind.FIRST + 2]
