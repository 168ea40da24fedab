"""Auditing missions with `nfz_planner check`."""

import itertools
import json

import numpy as np
import pyproj
import pytest

from command import run
from rig import ROOT

ZONES = ROOT / "tests/zones"
GEODESIC = pyproj.Geod(ellps="WGS84")
PLANE = pyproj.Proj(proj="aeqd", lat_0=52, lon_0=5, ellps="WGS84")
LANDS_AFTER_A_RETURN = [(16, 3000, 0), (20, None, None), (189, None, None), (16, 3000, 2000), (21, 3000, 4000)]


def place(x, y):
    return PLANE(x, y, inverse=True)


def save(path, content):
    path.write_text(json.dumps(content))
    return path


def circle(x, y, radius=30):
    return {"type": "Point", "coordinates": place(x, y), "extent": {"radius": radius}}


def waypoints(folder, items):
    """A mission at 100 m above home, from items of command, x, y and params."""
    rows = ["QGC WPL 110"]
    for index, (command, x, y, *params) in enumerate([(16, 0, 0), *items]):
        lon, lat = (0, 0) if x is None else place(x, y)
        rows.append(" ".join(map(str, [index, 0, 3, command, *params, *[0] * (4 - len(params)), lat, lon, 100, 1])))
    (folder / "mission").write_text("\n".join(rows))
    return folder / "mission"


def scenario(folder, **keys):
    flight = {"origin": {"lat": 52, "lon": 5}, "start": {"x": 0, "y": 0, "yaw_deg": 0}, "goal": {"x": 900, "y": 0}}
    return save(folder / "scenario", {"vehicle": {"speed": 22, "max_bank_deg": 35}, **flight, **keys})


def test_check_finds_a_return_leg_and_a_turn_that_enter_zones(tmp_path):
    report = run("check", ZONES / "field.plan", "--json", "--svg", tmp_path / "check.svg", code=3)
    assert [each["zone"] for each in report["incursions"]] == ["polygon 1"] and report["clearance"] < -200
    assert "UNSAFE" in (tmp_path / "check.svg").read_text()

    # The legs clear this zone, which lies inside their corner, and a wide turn does not.
    legs = {"type": "LineString", "coordinates": [[5, 52], [5.02, 52], [5.02, 52.012]]}
    zone = {"type": "Point", "coordinates": [5.0187, 52.0008], "extent": {"radius": 30}}
    for name, content in [("legs", legs), ("zone", zone)]:
        (tmp_path / name).write_text(json.dumps(content))
    arguments = ["check", tmp_path / "legs", "--zones", tmp_path / "zone", "--json", "--turn-radius"]
    assert run(*arguments, 30)["clearance"] == pytest.approx(59, abs=0.2)
    assert run(*arguments, 300, code=3)["clearance"] == pytest.approx(-28, abs=2)


@pytest.mark.parametrize(
    ("items", "zone"),
    [
        pytest.param([(21, 2000, 0), (22, None, None), (16, 4000, 0)], (3000, 0), id="after a landing"),
        pytest.param(
            [(16, 2000, 0), (16, 2000, 2000), (177, None, None, 5, -1), (16, 0, 2000), (20, None, None)],
            (1000, 1000),
            id="jump to a return",
        ),
        pytest.param([(16, 2000, 0), (20, None, None)], (-90, 0), id="circle at home"),
        pytest.param([(178, None, None, 0, 40), (16, 2000, 0), (16, 2000, 2000)], (1915, 85), id="faster"),
        pytest.param([(16, 2000, 0), (16, 0, 0)], (1930, 150), id="reversal to the left"),
        pytest.param([(16, 2000, 0), (16, 0, 0)], (1930, -150), id="reversal to the right"),
        pytest.param([(18, 2000, 0, 1, 0, 500), (16, 6000, 0)], (4000, 250), id="out of a loiter"),
        pytest.param([(16, 1000, 0, 0, 0, 200), (17, 1000, 2000)], (1200, 0), id="past a waypoint"),
        pytest.param([(16, 3000, 0), (20, None, None), (5100, 3000, 2000)], (3000, 1000), id="to a rally point"),
        pytest.param(LANDS_AFTER_A_RETURN, (3000, 1000), id="to a landing sequence"),
        pytest.param(LANDS_AFTER_A_RETURN, (1500, 1000), id="from home to a landing sequence"),
    ],
)
def test_check_follows_every_way_that_a_mission_can_go(tmp_path, items, zone):
    mission, zones = waypoints(tmp_path, items), save(tmp_path / "zone", circle(*zone))
    assert run("check", mission, "--zones", zones, "--json", code=3)["incursions"]


def test_a_landing_pattern_circles_only_if_it_says_so(tmp_path):
    pattern = {"landingApproachCoordinate": place(1000, 0)[::-1], "landCoordinate": place(2000, 0)[::-1]}
    zones = save(tmp_path / "zone", circle(1000, 80))
    for loiters, code in [(True, 3), (False, 0)]:
        items = [{**pattern, "loiterRadius": 75, "useLoiterToAlt": loiters}]
        plan = save(tmp_path / "plan", {"mission": {"plannedHomePosition": [52, 5, 0], "items": items}})
        assert run("check", plan, "--zones", zones, "--json", code=code)["clearance"] == pytest.approx(
            -25 if loiters else 50, abs=0.1
        )


def test_a_missions_own_fence_is_used_or_said_to_be_left_out(tmp_path):
    mission, far = ZONES / "field.plan", save(tmp_path / "far", circle(0, 50_000))
    assert run("check", mission, "--scenario", scenario(tmp_path), "--json", code=3)["clearance"] < -200
    assert "own fence is left out" in run("check", mission, "--zones", far)
    assert "left out" not in run("check", mission, "--zones", far, "--zones", mission, code=3)
    assert "is left out" in run("plan", scenario(tmp_path, via=[{"file": str(mission)}]))


def test_classes_never_turn_a_ban_into_a_fence(tmp_path):
    shapes = [(circle(0, 0, 9000), "FIELD"), (circle(0, 0, 3000), "PROHIBITED")]
    features = [{"geometry": shape, "properties": {"restriction": kind}} for shape, kind in shapes]
    fence, mission = save(tmp_path / "fence", {"features": features}), waypoints(tmp_path, [(17, 1000, 0)])
    assert run("check", mission, "--fence", fence, "--classes", "PROHIBITED", "--json", code=3)["incursions"]
    assert "beside each `file`" in run("check", mission, "--scenario", scenario(tmp_path), "--classes", "P", code=2)


@pytest.mark.parametrize(("floor", "code"), [(90, 3), (200, 0)])
def test_zones_count_at_the_missions_own_height(tmp_path, floor, code):
    layer = {"lower": floor, "lowerReference": "AGL", "upper": 600, "upperReference": "AGL"}
    zones, mission = save(tmp_path / "zone", {**circle(500, 0), "layer": layer}), waypoints(tmp_path, [(17, 1000, 0)])
    low = scenario(tmp_path, altitude={"agl": 30}, zones=[{"file": str(zones)}])
    for flags in (["--zones", zones, "--agl", 30], ["--scenario", low]):
        assert len(run("check", mission, *flags, "--json", code=code)["incursions"]) == (code == 3)


def test_a_long_leg_is_checked_as_a_geodesic_and_as_a_parallel(tmp_path):
    ends = [[5, 70], [7, 70]]
    mission = save(tmp_path / "leg", {"type": "LineString", "coordinates": ends})
    for middle in (GEODESIC.npts(*ends[0], *ends[1], 1)[0], [6, 70]):
        zone = save(tmp_path / "zone", {"type": "Point", "coordinates": middle, "extent": {"radius": 30}})
        report = run("check", mission, "--zones", zone, "--json", code=3)
        assert report["clearance"] == pytest.approx(-30, abs=0.5) and "add waypoints" in report["warnings"][-1]
        assert report["incursions"][0]["from"] == pytest.approx(GEODESIC.inv(*ends[0], *middle)[2], abs=50)


def test_an_exported_mission_keeps_its_margin_on_geodesics_far_from_the_origin(tmp_path):
    ends = [dict(zip(("lon", "lat"), place(x, 300_000), strict=True)) for x in (-75_000, 75_000)]
    centre = GEODESIC.npts(*ends[0].values(), *ends[1].values(), 1)[0]
    centre = GEODESIC.fwd(*centre, 0, 100)[:2]
    zones = [{"circle": {"lon": centre[0], "lat": centre[1], "radius": 100}}]
    far = scenario(tmp_path, start={**ends[0], "course_deg": 89}, goal=ends[1], zones=zones)
    run("plan", far, "--out", tmp_path / "far.waypoints")
    places = np.loadtxt(tmp_path / "far.waypoints", skiprows=2)[:, [9, 8]]
    flown = np.vstack([GEODESIC.npts(*a, *b, 300, initial_idx=0) for a, b in itertools.pairwise(places)])
    assert GEODESIC.inv(*flown.T, *np.broadcast_to(centre, flown.shape).T)[2].min() >= 110
    assert run("check", tmp_path / "far.waypoints", "--scenario", far, "--json")["clearance"] >= 10


@pytest.mark.parametrize("kind", ["geojson", "kml"])
def test_check_reads_an_exported_round_trip_over_the_date_line(tmp_path, kind):
    zones = [{"circle": {"x": 1000, "y": 0, "radius": 100}}]
    keys = {"origin": {"lat": 52, "lon": 179.99}, "via": [[2000, 0]], "goal": {"x": 0, "y": 0}, "zones": zones}
    trip = scenario(tmp_path, **keys)
    run("plan", trip, "--out", tmp_path / f"trip.{kind}")
    assert 10 <= run("check", tmp_path / f"trip.{kind}", "--scenario", trip, "--json")["clearance"] < 15


def flight(folder, rows, home=500):
    """A mission from rows of command, x, y, height, frame and params, with home so far above the sea."""
    lines = ["QGC WPL 110"]
    for index, (command, x, y, height, frame, *params) in enumerate([(16, 0, 0, home, 0), *rows]):
        lon, lat = (0, 0) if x is None else place(x, y)
        numbers = [index, 0, frame, command, *params, *[0] * (4 - len(params)), lat, lon, height, 1]
        lines.append(" ".join(map(str, numbers)))
    (folder / "mission").write_text("\n".join(lines))
    return folder / "mission"


def between(folder, x, floor, ceiling, radius=100):
    properties = {"name": "shelf", "floor": floor, "ceiling": ceiling}
    return save(folder / "zone", {"type": "Feature", "properties": properties, "geometry": circle(x, 0, radius)})


@pytest.mark.parametrize(
    ("height", "frame", "floor", "flags", "code"),
    [
        pytest.param(400, 3, "800 m AMSL", ["--amsl", 600], 3, id="above home, and home above the sea"),
        pytest.param(200, 3, "800 m AMSL", [], 0, id="the same, lower"),
        pytest.param(900, 0, "800 m AMSL", ["--agl", 100], 3, id="above the sea"),
        pytest.param(100, 3, "180 m AGL", ["--agl", 100], 0, id="the low items do not lift the rest"),
        pytest.param(100, 3, "180 m AGL", [], 3, id="unknown terrain"),
        pytest.param(100, 3, "180 m AGL", ["--ground-below", 50], 0, id="a shallow valley"),
        pytest.param(100, 3, "180 m AGL", ["--ground-below", 70], 3, id="a deep one"),
        pytest.param(100, 10, "180 m AGL", [], 0, id="above the terrain"),
        pytest.param(100, 10, "800 m AMSL", [], 3, id="above unknown terrain"),
    ],
)
def test_each_item_has_its_own_height_and_frame(tmp_path, height, frame, floor, flags, code):
    rows = [(22, None, None, 30, 3), (16, 500, 0, 20, 3), (16, 5000, 0, height, frame), (16, 7000, 0, height, frame)]
    mission, zones = flight(tmp_path, [*rows, (21, 12000, 0, 0, 3)]), between(tmp_path, 6000, floor, "UNL")
    report = run("check", mission, "--zones", zones, *flags, "--json", code=code)
    assert [each["item"] for each in report["incursions"]] == [4] * (code == 3)
    assert report["clearance"] == pytest.approx(-100, abs=2) or code == 0


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        pytest.param([(16, 2000, 0, 200, 3), (17, 4000, 0, 200, 3)], 0, id="over it"),
        pytest.param([(16, 2000, 0, 50, 3), (17, 4000, 0, 400, 3)], 3, id="climbing through it"),
        pytest.param([(16, 2400, 0, 50, 3), (16, 2600, 0, 200, 3), (17, 4000, 0, 200, 3)], 3, id="too steep to make"),
        pytest.param([(16, 2000, 0, 200, 3), (21, 4000, 0, 0, 3)], 3, id="landing through it"),
        pytest.param([(16, 2000, 0, 200, 3), (186, None, None, 0, 2, 50, 3), (17, 4000, 0, 200, 3)], 3, id="told down"),
        pytest.param([(16, 1000, 0, 200, 3), (16, 4000, 0, 200, 3), (20, None, None, 0, 3)], 3, id="returning low"),
    ],
)
def test_a_leg_has_every_height_that_it_may_be_flown_at(tmp_path, rows, code):
    zones = between(tmp_path, 3000, "GND", "600 m AMSL")
    run("check", flight(tmp_path, rows), "--zones", zones, "--json", code=code)


@pytest.mark.parametrize(("relative", "code"), [(True, 3), (False, 0)])
def test_a_landing_pattern_has_its_own_heights(tmp_path, relative, code):
    ends = {"landingApproachCoordinate": [*place(1000, 0)[::-1], 540], "landCoordinate": [*place(2000, 0)[::-1], 500]}
    items = [{**ends, "altitudesAreRelative": relative}]
    plan = save(tmp_path / "plan", {"mission": {"plannedHomePosition": [52, 5, 500], "items": items}})
    run("check", plan, "--zones", between(tmp_path, 1500, "800 m AMSL", "UNL"), "--json", code=code)


@pytest.mark.parametrize("last", [(20, None, None), (17, 0, 0), (19, 0, 0, 30, 0, 40)])
def test_a_circle_that_the_autopilot_sizes_is_given_the_stock_radii(tmp_path, last):
    zones = save(tmp_path / "zone", circle(-550, 0, 500))
    check = ["check", waypoints(tmp_path, [(16, 1000, 0), last]), "--zones", zones, "--turn-radius", 20, "--json"]
    report = run(*check, code=3)
    assert report["clearance"] == pytest.approx(-30, abs=0.1) and "--loiter-radius" in report["warnings"][0]
    assert run(*check, "--loiter-radius", 40)["clearance"] == pytest.approx(10, abs=0.1)


def test_leaving_a_fence_is_called_that_at_its_item(tmp_path):
    mission = flight(tmp_path, [(16, 500, 0, 100, 3), (17, 900, 0, 300, 3, 0, 0, 150)])
    said = run("check", mission, "--fence", between(tmp_path, 0, "GND", "UNL", radius=1000), code=3)
    assert 'leaves the fence "shelf" by 50.' in said and "on the circle of item 2" in said and "enters" not in said
    said = run("check", mission, "--fence", between(tmp_path, 0, "GND", "700 m AMSL", radius=2000), code=3)
    assert 'item 2 leaves the fence "shelf", above or below it' in said


@pytest.mark.parametrize(("last", "code"), [((21, 2000, 0), 0), ((17, 2000, 0), 3)])
def test_a_mission_that_lands_is_over_before_a_zone_opens(tmp_path, last, code):
    properties = {"applicability": [{"startDateTime": "2026-05-01T10:00:00Z"}]}
    zones = save(tmp_path / "zone", {"type": "Feature", "properties": properties, "geometry": circle(1000, 0)})
    run("check", waypoints(tmp_path, [last]), "--zones", zones, "--departure", "2026-05-01T09:00Z", code=code)


@pytest.mark.parametrize(
    ("altitude", "ceiling", "frame"),
    [
        ({"agl": 100}, "60 m AGL", 10),
        ({"agl": 100}, "200 m AGL", 3),
        ({"agl": 100, "amsl": 600}, "60 m AGL", 10),
        ({"agl": 100, "amsl": 600}, "560 m AMSL", 0),
    ],
)
def test_an_export_is_in_the_frame_by_which_zones_were_left_out(tmp_path, altitude, ceiling, frame):
    level = scenario(tmp_path, altitude=altitude, zones=[{"file": str(between(tmp_path, 450, "GND", ceiling))}])
    run("plan", level, "--out", tmp_path / "level.waypoints")
    assert set(np.loadtxt(tmp_path / "level.waypoints", skiprows=2)[:, 2]) == {frame}
    run("check", tmp_path / "level.waypoints", "--scenario", level)
