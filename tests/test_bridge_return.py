"""mavlink_bridge keeps the way home."""

import itertools
import math

import shapely

from bridge_rig import (
    BRIDGE,
    OK,
    WARN,
    ask,
    backup_file,
    both,
    changes,
    connect,
    flying,
    run_ahead,
    start_bridge,
    take_command,
    until_said,
    until_settled,
)
from rig import square
from vehicle import LAND_START, LANDING, LOITER, MISSION, TAKEOFF, WAYPOINT, ArduPlane, Px4, item, place

# Between the landing and a vehicle that starts at AWAY.
ZONE, AWAY = square(900, 300, 200), (1600.0, 300.0)


def assert_lands_clear(rig, vehicle):
    rig.until(lambda: vehicle.has_landed, 120)
    assert shapely.LineString(vehicle.track).distance(shapely.Polygon(ZONE)) > 20


def start_away(rig, vehicle):
    with vehicle.lock:
        vehicle.x, vehicle.y, vehicle.yaw = *AWAY, math.pi / 2
        vehicle.track.clear()
    rig.zone(1, ZONE)


@both
def test_a_return_flies_round_the_zone_and_lands(rig, kind):
    with flying(kind, time_scale=4) as vehicle:
        start_away(rig, vehicle)
        take_command(rig, vehicle, goal=(1600, 900))
        assert ask(rig, "return").success
        assert "handed over" in rig.until_status(BRIDGE, patience=120, state="released", level=OK)["message"]
        assert math.dist((vehicle.x, vehicle.y), place(LANDING[0])) < 150 and vehicle.height < 50
        assert_lands_clear(rig, vehicle)
        assert getattr(vehicle, "climbs", 0) == 0


@both
def test_a_failsafes_return_misses_the_zone(rig, kind):
    with flying(kind, time_scale=4) as vehicle:
        start_away(rig, vehicle)
        take_command(rig, vehicle, goal=(1700, 300))
        rig.until(lambda: rig.status[BRIDGE]["failsafe_return"] == "clear" and not vehicle.upload)
        mission = vehicle.lists[MISSION]
        commands = [each.command for each in mission]
        assert mission[-3:] == LANDING and commands.index(LOITER) < commands.index(LAND_START)
        assert shapely.LineString([(vehicle.x, vehicle.y), place(LANDING[0])]).intersects(shapely.Polygon(ZONE))
        vehicle.fail_safe()
        rig.until_status(BRIDGE, state="released")
        vehicle.time_scale = 12
        assert_lands_clear(rig, vehicle)


def test_a_return_that_would_cross_a_zone_is_announced_in_time(rig):
    with flying(ArduPlane) as vehicle:
        vehicle.parameters["RTL_AUTOLAND"] = 0
        vehicle.lists[MISSION] = [item(WAYPOINT, 0, 0), item(WAYPOINT, 900, 0), *LANDING]
        rig.zone(1, square(1500, 0, 200))
        connect(rig, vehicle)
        status = until_said(rig, "set RTL_AUTOLAND to 2")
        assert (status["level"], status["failsafe_return"]) == (WARN, "crosses") and int(
            status["return_clear_for"]
        ) > 500
        # ArduPlane would not arm again with a marker.
        assert LAND_START not in [each.command for each in vehicle.lists[MISSION]]
        assert vehicle.lists[MISSION][-3:] == LANDING


@both
def test_with_no_landing_it_warns_and_returns_to_home(rig, kind):
    with flying(kind, time_scale=4) as vehicle:
        vehicle.x = 500.0
        vehicle.lists[MISSION] = [item(WAYPOINT, 0, 0), item(TAKEOFF, 100, 0), item(WAYPOINT, 900, 0)]
        connect(rig, vehicle, goal=(700, 0))
        assert until_said(rig, "has no landing")["level"] == WARN
        if kind is Px4:
            until_said(rig, "MIS_TKO_LAND_REQ")
            assert changes(vehicle) == []
            vehicle.parameters["MIS_TKO_LAND_REQ"] = 1
        until_settled(rig, vehicle)
        assert ask(rig, "return").success
        rig.until(lambda: vehicle.mode == vehicle.RETURN)
        assert math.hypot(vehicle.x, vehicle.y) < 150
        until_said(rig, "handed over")


def test_an_upload_cut_off_at_any_item_leaves_a_whole_run_and_the_landing(rig):
    with flying(ArduPlane) as vehicle:
        take_command(rig, vehicle, goal=(4000, 0))
        cuts = []

        def note_what_a_cut_would_leave(_):
            pointings = sum(getattr(each, "command", 0) == 224 for each in vehicle.heard)
            cuts.append((pointings, run_ahead(vehicle), list(vehicle.lists[MISSION])))

        vehicle.on_item = note_what_a_cut_would_leave
        # Long and short paths in turn, so that the mission must grow and the run must change its place.
        for number, goal in enumerate([(-3000, 300), (4000, 900), (3000, -2500), (900, 0)]):
            rig.zone(number, square(goal[0] * 0.7, goal[1] * 0.7, 100) if number < 3 else [])
            rig.goal(*goal)
            rig.until(lambda goal=goal: math.dist(place(run_ahead(vehicle)[-1]), goal) < 600)
            until_settled(rig, vehicle)
        vehicle.on_item = lambda _: False

    assert len(cuts) > 100
    for _, run, mission in cuts:
        assert run[-1].command == LOITER
        assert any(mission[index : index + 3] == LANDING for index in range(len(mission)))
    # Until the vehicle is pointed at another run, what is left to fly only loses items from its front.
    for (earlier, before, _), (later, after, _) in itertools.pairwise(cuts):
        assert later > earlier or after == before[len(before) - len(after) :]
    assert len({run[-1] for _, run, _ in cuts}) >= 4


def test_a_saved_mission_is_not_restored_elsewhere_or_while_observing(rig):
    with flying(ArduPlane) as vehicle:
        backup_file(rig).parent.mkdir()
        rows = ["0 1 0 16 0 0 0 0 52.4 7.0 10 1", "1 0 3 16 0 0 0 0 52.41 7.0 100 1"]
        backup_file(rig).write_text("\n".join(["QGC WPL 110", *rows]))
        start_bridge(rig, vehicle, command=False)
        rig.until_status(BRIDGE, state="observing", fence_items="0")
        assert "command is false" in ask(rig, "restore_mission").message
        assert rig.set(BRIDGE, "command", True).successful
        assert "another place" in ask(rig, "restore_mission").message
        assert changes(vehicle) == []
