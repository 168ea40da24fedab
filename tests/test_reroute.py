"""Making a mission safe with `nfz_planner reroute`, and following one with `via: file`."""

import itertools
import json
import math
import random
import xml.etree.ElementTree

import pyproj
import pytest
import shapely

import mission_files as files
from command import run
from rig import ROOT

PLANE = pyproj.Proj(proj="aeqd", lat_0=52, lon_0=5, ellps="WGS84")
SURVEY, SURVEY_ZONES = ROOT / "examples/survey.plan", ROOT / "examples/survey_zones.geojson"
MARGIN = 20
TAKEOFF, CAMERA, SERVO, GATE = 22, 206, 183, 4501


def at(x, y, *params, command=16, height=100, frame=3):
    lon, lat = PLANE(x, y, inverse=True)
    return [frame, command, *params, *[0] * (4 - len(params)), round(lat, 7), round(lon, 7), height]


def order(command, *params):
    return [2, command, *params, *[0] * (7 - len(params))]


def landing(x=-800, y=0):
    return [at(x, y, height=50), at(0, 0, command=21, height=0)]


def listed(folder, rows):
    rows = [at(0, 0, frame=0, height=400), *rows]
    lines = ["\t".join(map(str, [index, 0, *row, 1])) for index, row in enumerate(rows)]
    (folder / "in.waypoints").write_text("\n".join(["QGC WPL 110", *lines, ""]))
    return folder / "in.waypoints"


def planned(folder, entries, **keys):
    def entry(number, row):
        simple = {"type": "SimpleItem", "doJumpId": 10 * number, "autoContinue": True}
        return row if isinstance(row, dict) else {**simple, "frame": row[0], "command": row[1], "params": row[2:]}

    items = [entry(number, row) for number, row in enumerate(entries, 1)]
    mission = {"firmwareType": 12, "plannedHomePosition": [52, 5, 400], "items": items}
    (folder / "in.plan").write_text(json.dumps({"fileType": "Plan", "mission": mission, **keys}))
    return folder / "in.plan"


def disc(x, y, radius=100):
    return shapely.Point(x, y).buffer(radius)


def point(item):
    return shapely.Point(PLANE(item.lon, item.lat))


def zone_flags(folder, zones, **properties):
    def feature(number, zone):
        rings = [[PLANE(x, y, inverse=True) for x, y in ring.coords] for ring in [zone.exterior, *zone.interiors]]
        geometry = {"type": "Polygon", "coordinates": rings}
        return {"type": "Feature", "properties": {"name": f"z{number}", **properties}, "geometry": geometry}

    features = [feature(number, zone) for number, zone in enumerate(zones)]
    (folder / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return ["--zones", folder / "zones.geojson", "--margin", MARGIN]


class Result:
    """A rerouted mission that `check` passes, with its originals intact, and its legs clear by plain geometry."""

    def __init__(self, mission, zones, *flags, skips=(), suffix=None):
        self.out = mission.with_name("out" + (suffix or mission.suffix))
        flags = [*zone_flags(mission.parent, zones), *flags]
        self.report = run("reroute", mission, *flags, "--out", self.out, "--json", *["--skip-blocked"] * bool(skips))
        run("check", self.out, *flags)
        self.before, self.after = files.read(mission), files.read(self.out)
        self.origins = files.assert_intact(self.before, self.after, skips)
        self.added = [item for item, origin in zip(self.after, self.origins, strict=True) if origin is None]
        self.legs = {
            (a, b): shapely.LineString([point(self.after[i if self.after[i].is_place else 0]) for i in (a, b)])
            for a, b in files.legs(self.after)
        }
        assert shapely.union_all(list(self.legs.values())).distance(shapely.union_all(zones)) > MARGIN - 0.1

    def flies_straight(self, first, second):
        return (self.origins.index(first), self.origins.index(second)) in self.legs


def refusal(mission, zones, *flags):
    out = mission.with_name("out" + mission.suffix)
    out.write_text("an earlier result")
    report = run("reroute", mission, *zone_flags(mission.parent, zones), *flags, "--out", out, "--json", code=3)
    assert report["status"] == "failed" and out.read_text() == "an earlier result"
    return report


def test_the_example_loses_little_of_its_lines_and_keeps_its_landing_pattern(tmp_path):
    out, flags = tmp_path / "out.plan", ["--zones", SURVEY_ZONES, "--margin", 30]
    report = run("reroute", SURVEY, *flags, "--out", out, "--json", "--svg", tmp_path / "out.svg")
    run("check", out, *flags)
    assert files.assert_intact(files.read(SURVEY), files.read(out)) == report["origins"]
    assert [each["zone"] for each in report["detours"]] == ["hospital", "hospital", "mast", "village"]
    assert [each["camera"] for each in report["detours"]] == [True, True, True, False]
    # The mast and its margin take 196 m of their line, and the aircraft turns in 47 m.
    assert 196 < report["detours"][2]["bypassed"] < 196 + 3 * 47
    assert json.loads(out.read_text())["mission"]["items"][-1] == json.loads(SURVEY.read_text())["mission"]["items"][-1]
    assert any("survey at item 2 is changed" in warning for warning in report["warnings"])
    xml.etree.ElementTree.parse(tmp_path / "out.svg")

    text = run("reroute", SURVEY, *flags, "--out", out)
    assert f"4 detours, {report['added_length']:+.0f} m, {report['added_length'] / 18:+.0f} s" in text
    assert 'items 9 to 11: round zone "hospital" by new items 11 to' in text
    assert run("reroute", out, *flags, "--out", tmp_path / "again.plan", "--json")["status"] == "unchanged"
    assert (tmp_path / "again.plan").read_bytes() == out.read_bytes()


def test_a_detour_keeps_to_its_line_and_its_slope_and_a_list_keeps_its_text(tmp_path):
    rows = [at(200, 0, command=TAKEOFF, height=40), at(1000, 0, height=60), order(CAMERA, 25)]
    mission = listed(
        tmp_path, [*rows, at(4000, 0, frame=0, height=560), order(CAMERA), at(3000, 2000), *landing(0, 900)]
    )
    mission.write_bytes(mission.read_bytes().replace(b"\n3\t", b"\n# the line\n3\t").replace(b"\n", b"\r\n"))
    result = Result(mission, [disc(2500, 20)])
    assert (
        result.origins[:5] == [0, 1, 2, 3, None] and b"\r\n# the line\r\n3\t0\t2\t206\t25\t" in result.out.read_bytes()
    )
    for item in result.added:
        assert item.frame == 0 and item.height == pytest.approx(460 + (point(item).x - 1000) / 30, abs=2)
        assert abs(point(item).x - 2500) < 120 + 100
    assert [abs(point(result.added[end]).y) < 1 for end in (0, -1)] == [True, True]
    length = sum(leg.length for leg in result.legs.values())
    straight = shapely.LineString([point(item) for item in result.before if item.is_place]).length
    assert result.report["added_length"] == pytest.approx(length - straight, abs=1)


SQUARE = [at(500, 0), at(2000, 0), at(2000, 1500), at(500, 1500)]


@pytest.mark.parametrize("write", [listed, planned])
@pytest.mark.parametrize("count", [2, -1])
@pytest.mark.parametrize("by_tag", [False, True])
def test_a_detour_on_a_jumps_leg_is_flown_only_by_that_jump(tmp_path, write, count, by_tag):
    jump = order(601, 7, count) if by_tag else order(177, 2 if write is listed else 20, count)
    rows = [at(-500, 0), order(600, 7), *SQUARE, jump, *landing(-800, 1500)]
    result = Result(write(tmp_path, rows), [disc(500, 750), disc(1200, 0)])
    assert result.flies_straight(1, 3) and not result.flies_straight(6, 3)
    assert count < 0 or result.flies_straight(6, 8)
    # PX4 keeps a count without its sign.
    counts = [item.params[1] for item in result.added if item.command == files.JUMP]
    assert counts == [-1 if write is listed else 32767] * (count > 0)


def test_a_detour_into_a_loop_is_flown_only_once(tmp_path):
    result = Result(listed(tmp_path, [at(-1500, 0), *SQUARE, order(177, 2, 3), *landing(-800, 1500)]), [disc(-900, 30)])
    assert result.flies_straight(5, 2) and not result.flies_straight(1, 2)


def test_a_landing_sequence_stays_whole_and_each_alternative_is_mended(tmp_path):
    rows = [at(3000, 0), at(3000, 2000), order(189), *landing(0, 900), order(189), at(-3000, 0), *landing()]
    result = Result(listed(tmp_path, rows), [disc(1500, 1450), disc(-1900, 0)])
    assert len(result.report["detours"]) == 2
    for marker in (3, 6):
        assert result.origins[result.origins.index(marker) + 1] == marker + 1


@pytest.mark.parametrize("zone", [disc(1500, 0), disc(3000, 1000), disc(1500, 1000)])
def test_every_way_of_a_return_is_cleared(tmp_path, zone):
    rows = [
        at(1500, -900),
        at(3000, 0),
        order(20),
        order(189),
        at(3000, 2000),
        at(3000, 4000),
        at(3000, 5000, command=21),
    ]
    assert Result(listed(tmp_path, rows), [zone]).report["status"] == "rerouted"


def test_the_way_to_a_rally_point_is_cleared(tmp_path):
    rally = {"points": [at(3000, 2000)[-3:]]}
    result = Result(planned(tmp_path, [at(3000, 0), order(20)], rallyPoints=rally), [disc(3000, 1000)])
    assert json.loads(result.out.read_text())["rallyPoints"] == rally and len(result.added) == 1


@pytest.mark.parametrize(
    ("rows", "zone"),
    [
        ([at(2000, 0), at(2000, 2000)], disc(1960, 40, 15)),  # inside a corner
        ([at(2000, 0), at(2000, 30), at(100, 30)], disc(2000, 170, 40)),  # where a narrow turn ends
        ([at(2000, 0, 0, 0, 200), at(2000, 2000)], disc(2250, 50, 40)),  # past a pass-by distance
        ([at(2000, 0, 2, 0, 200, command=18), at(2000, 3000)], disc(2170, 600, 30)),  # on a loiter's tangent
        ([at(2000, 0), order(19, 30), at(2000, 3000)], disc(2000, 260, 100)),  # just off a loiter with no place
        ([at(2000, 0), at(4000, 0)], disc(1870, 0)),  # just before a waypoint
        ([at(2000, 0), at(2000, 0), at(4000, 0, command=82)], disc(2130, 0)),  # just after one that is repeated
        ([at(0, 1500), at(0, 300), at(1000, 300, command=21)], disc(40, 340, 15)),  # in the turn onto final
    ],
)
@pytest.mark.parametrize("flags", [[], ["--overfly"]])
def test_turns_and_circles_are_cleared(tmp_path, rows, zone, flags):
    result = Result(listed(tmp_path, rows), [zone], *flags)
    assert flags or result.report["status"] == "rerouted"
    assert result.after[-1].command != 21 or result.origins[-2] == 2


def test_a_zone_under_the_slope_needs_only_waypoints_on_the_line(tmp_path):
    mission = listed(tmp_path, [at(100, 0, height=50), at(5100, 0, height=300), at(6000, 0, command=17, height=300)])
    flags = [*zone_flags(tmp_path, [disc(4000, 0)], top=520), "--ceiling-property", "top"]
    flags += ["--height-unit", "m", "--height-reference", "amsl"]
    run("check", mission, *flags, code=3)
    run("reroute", mission, *flags, "--out", tmp_path / "out.waypoints")
    added = files.read(tmp_path / "out.waypoints")[2:-2]
    assert len(added) == 2 and all(abs(point(item).y) < 0.1 for item in added)
    assert [item.height for item in added] == pytest.approx([45 + point(item).x / 20 for item in added], abs=0.2)


def test_conditions_keep_their_place_on_the_leg(tmp_path):
    gates = [at(600, 0, command=GATE), order(CAMERA, 25), at(3400, 0, command=GATE), order(CAMERA)]
    near_the_end = [order(114, 300), order(SERVO, 9, 1900)]
    early = [order(114, 3000), order(SERVO, 9, 1100)]
    rows = [at(500, 0), *gates, at(3500, 0), *near_the_end, at(3500, 3000), *early, at(0, 3000, command=17)]
    result = Result(listed(tmp_path, rows), [disc(2000, 0), disc(3500, 1500), disc(1500, 3000)])
    before_detours = [a for a, b in itertools.pairwise(result.origins) if a is not None and b is None]
    assert before_detours == [3, 6, 9]
    assert [each for each in result.report["warnings"] if "runs later" in each] == [
        "item 11 runs later than it did, as it must wait for the end of a detour"
    ]


def test_an_item_in_a_zone_is_named_or_skipped_with_its_commands_and_its_legs(tmp_path):
    rows = [at(500, 0), at(3000, 0), order(SERVO, 9, 1900), at(3000, 3000), at(1000, 3000, 1, 0, 300, command=18)]
    mission, zones = listed(tmp_path, [*rows, order(177, 2, 1), *landing()]), [disc(3000, 0, 200), disc(1000, 3300, 50)]
    report = refusal(mission, zones)
    assert (report["cause"], report["item"], report["zone"]) == ("waypoint_blocked", 2, "z0")
    result = Result(mission, zones, skips=(2, 5))
    assert result.report["skipped"] == [{"item": 2, "zone": "z0"}, {"item": 5, "zone": "z1"}]
    flown = shapely.union_all(list(result.legs.values()))
    assert all(flown.distance(shapely.Point(place)) < 1 for place in [(2600, 0), (3000, 400)])


RING = disc(2000, 0, 500).difference(disc(2000, 0, 400))


@pytest.mark.parametrize(
    ("zone", "cause", "item"),
    [
        (disc(0, 0, 10), "start_blocked", 0),
        (disc(150, 0, 30), "takeoff_blocked", 1),
        (disc(-400, 0, 30), "approach_blocked", 4),
        (disc(-800, 0, 30), "approach_blocked", 4),
        (RING, "no_opening", 2),
    ],
)
def test_what_cannot_be_mended_is_refused_by_name(tmp_path, zone, cause, item):
    mission = listed(tmp_path, [at(300, 0, command=TAKEOFF), at(2000, 0), *landing()])
    report = refusal(mission, [zone], "--skip-blocked", "--svg", tmp_path / "refused.svg")
    assert (report["cause"], report["item"], report["zone"]) == (cause, item, "z0")
    assert "NOT rerouted" in (tmp_path / "refused.svg").read_text()


def test_a_detour_stays_inside_the_plans_own_fence(tmp_path):
    field = shapely.box(-500, -80, 3500, 900)
    fence = {"polygons": [{"inclusion": True, "polygon": [at(*corner)[-3:-1] for corner in field.exterior.coords[:4]]}]}
    result = Result(planned(tmp_path, [at(3000, 0), at(3000, 500, command=17)], geoFence=fence), [disc(1500, 40)])
    assert json.loads(result.out.read_text())["geoFence"] == fence
    assert all(field.contains(point(item)) for item in result.added)


def test_a_structure_scan_is_flown_round_its_structure(tmp_path):
    camera = {"DistanceToSurface": 100, "AdjustedFootprintFrontal": 20, "AdjustedFootprintSide": 15}
    corners = [at(x, y)[-3:-1] for x, y in [(2000, 1000), (3000, 1000), (3000, 0), (2000, 0)]]
    scan = {"type": "ComplexItem", "complexItemType": "StructureScan", "polygon": corners, "CameraCalc": camera}
    scan |= {"Layers": 2, "StartFromTop": True, "StructureHeight": 90, "ScanBottomAlt": 50, "EntranceAltitude": 120}
    mission, out = planned(tmp_path, [scan, order(20)]), tmp_path / "out.plan"
    run("reroute", mission, *zone_flags(tmp_path, [disc(900, 550)]), "--out", out)
    assert scan in json.loads(out.read_text())["mission"]["items"]

    flags = zone_flags(tmp_path, [disc(3100, 500, 50)])
    assert run("check", mission, *flags, "--json", code=3)["clearance"] == pytest.approx(-50, abs=1)
    report = run("reroute", mission, *flags, "--out", out, "--json")
    kept = [item for item, origin in zip(files.read(out), report["origins"], strict=True) if origin]
    lap = [(1900, 1100), (3100, 1100), (3100, -100), (1900, -100), (1900, 1100)]
    expected = [(*lap[0], 120), *[(x, y, height) for height in (80, 60) for x, y in lap], (*lap[0], 120)]
    assert [
        (round(point(each).x), round(point(each).y), each.height) for each in kept if each.command == 16
    ] == expected
    assert [each.params[0] for each in kept if each.command == CAMERA] == [15, 0, 15, 0]


def test_a_mission_can_change_its_format(tmp_path):
    rows = [*SQUARE, order(177, 1, 2), *landing(-800, 1500)]
    assert Result(listed(tmp_path, rows), [disc(1200, 0)], suffix=".plan").report["status"] == "rerouted"
    rows[4] = order(177, 10, 2)
    warnings = Result(planned(tmp_path, rows), [disc(1200, 0)], suffix=".waypoints").report["warnings"]
    assert any("holds no fence" in warning for warning in warnings)


def test_no_input_is_overwritten_and_bad_input_writes_nothing(tmp_path):
    mission, flags = listed(tmp_path, SQUARE), zone_flags(tmp_path, [disc(1200, 0)])
    text = mission.read_text()
    (tmp_path / "link").symlink_to(mission)
    for outputs in (["--out", tmp_path / "link"], ["--out", flags[1]], ["--out", tmp_path / "out", "--svg", mission]):
        assert "would be overwritten" in run("reroute", mission, *flags, *outputs, code=2)
    both = ["--out", tmp_path / "out", "--svg", f"{tmp_path}/../{tmp_path.name}/out"]
    assert "cannot be both" in run("reroute", mission, *flags, *both, code=2)
    assert "cannot hold" in run("reroute", mission, *flags, "--out", tmp_path / "out.kml", code=2)
    assert mission.read_text() == text
    broken = listed(tmp_path, [*SQUARE, order(177, 99, 1)])
    assert "does not exist" in run("reroute", broken, *flags, "--out", tmp_path / "out", code=2)
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize("seed", range(8))
def test_random_missions_among_random_zones(tmp_path, seed):
    chance = random.Random(seed)
    places = [(chance.uniform(300, 2500), chance.uniform(-1200, 1200)) for _ in range(8)]
    rows = [at(*place, height=chance.uniform(60, 140)) for place in places]
    rows.insert(chance.randrange(4, 9), order(177, chance.randrange(1, 3), 2))
    zones = [disc(chance.uniform(300, 2500), chance.uniform(-1200, 1200), chance.uniform(30, 200)) for _ in range(16)]
    zones = [zone for zone in zones if zone.distance(shapely.MultiPoint([*places, (0, 0)])) > MARGIN + 10]
    assert Result(listed(tmp_path, [*rows, *landing()]), zones).report["status"] == "rerouted"


def via(mission):
    scenario = {"vehicle": {"speed": 18, "max_bank_deg": 35}, "start": {"lat": 52, "lon": 5, "yaw_deg": 0}}
    mission.with_name("scenario").write_text(json.dumps({**scenario, "via": [{"file": mission.name}]}))
    report = run("plan", mission.with_name("scenario"), "--json")
    stops = [min(report["nodes"], key=lambda node: abs(node["s"] - s)) for s in report["passes"]]
    return [(round(node["x"], -2), round(node["y"], -2)) for node in stops], " ".join(report["warnings"])


def test_via_follows_the_missions_flow_and_says_what_it_leaves(tmp_path):
    stops, warnings = via(listed(tmp_path, [at(1000, 1000), order(189), *landing(600), order(189), *landing(-3000)]))
    assert stops == [(1000, 1000), (600, 0), (0, 0)] and "never comes to 3 items (5, 6, 7)" in warnings
    stops, warnings = via(listed(tmp_path, [at(1000, 1000), order(CAMERA, 25), at(3000, 1000), order(20)]))
    assert stops == [(1000, 1000), (3000, 1000), (0, 0)] and "camera commands are left out: item 2" in warnings
    assert "lines between waypoints are not held" in warnings
    lap = [(500, 0), (2000, 0), (2000, 1500), (500, 1500)]
    assert via(listed(tmp_path, [*SQUARE, order(177, 2, 1), at(0, 900)]))[0] == [*lap, *lap[1:], (0, 900)]
    stops, warnings = via(listed(tmp_path, [*SQUARE, order(177, 2, -1), at(0, 900)]))
    assert stops == [*lap, lap[1]] and "item 5 jumps back for ever" in warnings
    stops, warnings = via(listed(tmp_path, [*SQUARE, order(177, 2, 5000)]))
    assert stops == lap and "no counted jump is taken" in warnings


def test_a_leg_that_jumps_share_and_a_jump_to_the_take_off_are_mended_too(tmp_path):
    rows = [order(TAKEOFF), at(2000, 0), at(2000, 1500), at(0, 1500), order(177, 1, 1), *landing()]
    rows[0][-1] = 50
    result = Result(listed(tmp_path, rows), [disc(1000, 750)])
    assert result.flies_straight(0, 2) and not result.flies_straight(4, 2)
    result = Result(listed(tmp_path, rows), [disc(1000, -20)])
    assert result.origins[:3] == [0, 1, None] and "flown on other ways" in " ".join(result.report["warnings"])


def test_a_zone_that_moves_counts_wherever_it_goes_or_is_refused(tmp_path):
    mission, scenario = listed(tmp_path, SQUARE), tmp_path / "scenario"
    flight = {"origin": {"lat": 52, "lon": 5}, "start": {"x": 0, "y": 0, "yaw_deg": 0}, "goal": {"x": 9, "y": 0}}
    ship = {"name": "ship", "circle": {"x": 1200, "y": -400, "radius": 50}, "velocity": {"x": 0, "y": 5}}
    flags = ["--scenario", scenario, "--out", tmp_path / "out.waypoints"]
    for zone, code in [(ship, 2), ({**ship, "active": {"from": 0, "to": 100}}, 0)]:
        scenario.write_text(json.dumps({"vehicle": {"speed": 22, "max_bank_deg": 35}, **flight, "zones": [zone]}))
        assert '"ship"' in run("reroute", mission, *flags, code=code)
    flown = shapely.LineString([point(item) for item in files.read(tmp_path / "out.waypoints")])
    assert flown.distance(shapely.LineString([(1200, -400), (1200, 100)])) > 50 + 10


def test_a_fence_that_is_kept_to_by_less_than_the_margin_still_holds(tmp_path):
    field = shapely.box(-500, -80, 3500, 900)
    fence = {"polygons": [{"inclusion": True, "polygon": [at(*corner)[-3:-1] for corner in field.exterior.coords[:4]]}]}
    mission = planned(tmp_path, [at(3000, 0), at(3000, 885), at(2000, 885)], geoFence=fence)
    result = Result(mission, [disc(1500, 40)])
    assert result.added and all(field.buffer(-14).contains(point(item)) for item in result.added)


def test_a_jump_to_the_next_item_does_not_pass_the_detour_by(tmp_path):
    result = Result(listed(tmp_path, [at(0, 1000), order(177, 3, 1), at(2000, 1000)]), [disc(1000, 1000)])
    assert result.origins[-2:] == [2, 3]


@pytest.mark.parametrize("rows", [[at(2000, 0), order(177, 2, -1)], [order(177, 3, 1), at(2000, 0)]])
def test_no_skip_leaves_a_jump_with_nowhere_to_go(tmp_path, rows):
    report = refusal(listed(tmp_path, [at(200, 0), *rows]), [disc(2000, 0, 1600)], "--skip-blocked")
    assert report["cause"] == "waypoint_blocked" and "would lead nowhere" in report["message"]


def test_a_waypoint_in_a_notch_is_turned_away_from(tmp_path):
    notch = shapely.box(1900, -300, 2300, 300).difference(shapely.Polygon([(1890, -250), (2060, 0), (1890, 250)]))
    assert Result(listed(tmp_path, [at(500, 900), at(2000, 0), at(4000, 0)]), [notch]).added


@pytest.mark.parametrize(
    ("rows", "zone", "words"),
    [
        ([at(500, 0, frame=0, height=900), at(2000, 0, frame=10)], disc(1200, 0), "above the terrain"),
        ([at(0, 2000, height=40), at(0, 300, height=20), at(0, 0, command=21)], disc(0, 1000), "flown low"),
    ],
)
def test_a_detour_that_needs_thought_has_a_warning(tmp_path, rows, zone, words):
    assert any(words in warning for warning in Result(listed(tmp_path, rows), [zone]).report["warnings"])


@pytest.mark.parametrize("frames", [(10, 3), (3, 10)])
def test_a_detour_with_one_end_above_the_terrain_keeps_above_the_terrain(tmp_path, frames):
    rows = [
        at(x, 0, frame=frame, height=80 if frame == 10 else 150) for x, frame in zip((500, 3000), frames, strict=True)
    ]
    added = Result(listed(tmp_path, rows), [disc(1200, 0)]).added
    assert {(item.frame, item.height) for item in added} == {(10, 80)}


# At 22 m/s and 3 m/s, it climbs for 293 m.
LAUNCH = [3, TAKEOFF, 0, 0, 0, 0, 0, 0, 40]


def test_a_take_off_with_no_position_climbs_straight_and_is_told_its_course(tmp_path):
    mission = listed(tmp_path, [LAUNCH, at(2000, 0)])
    result = Result(mission, [disc(200, 0)])
    first = point(result.added[0])
    course = round(math.degrees(math.atan2(first.x, first.y))) % 360
    assert math.hypot(first.x, first.y) > 293 and f"launched on a course of {course}°" in result.report["proviso"]
    text = run("reroute", mission, *zone_flags(tmp_path, [disc(200, 0)]), "--out", result.out)
    assert "safe once the take-off is over" in text and "\nsafe:" not in text


def test_a_detour_waits_for_the_end_of_a_climb_that_is_clear(tmp_path):
    result = Result(listed(tmp_path, [LAUNCH, at(2000, 0)]), [disc(440, 30, 50)])
    first = point(result.added[0])
    assert first.x > 293 and abs(first.y) < 1 and result.report["proviso"] is None


def test_a_climb_that_goes_on_past_the_take_offs_position_is_named(tmp_path):
    mission = listed(tmp_path, [at(200, 0, command=TAKEOFF, height=100), at(200, 2000)])
    report = Result(mission, [disc(600, 0)]).report
    assert report["status"] == "unchanged" and 'may take 733 m, and zone "z0"' in report["proviso"]


@pytest.mark.parametrize(
    ("takeoff", "zone"),
    [
        (LAUNCH, disc(0, 0, 250).difference(disc(0, 0, 200))),
        (at(40, 0, command=TAKEOFF), shapely.box(70, -300, 120, 300)),
    ],
)
def test_a_take_off_that_is_hemmed_in_is_refused(tmp_path, takeoff, zone):
    report = refusal(listed(tmp_path, [takeoff, at(-2000, 500)]), [zone])
    assert (report["cause"], report["item"]) == ("takeoff_blocked", 1)


def test_a_take_off_on_the_spot_sets_no_course(tmp_path):
    mission = listed(tmp_path, [at(0, -2, command=84, height=30), at(0, 2000)])
    assert Result(mission, [disc(0, -150)]).report["status"] == "unchanged"


@pytest.mark.parametrize("write", [listed, planned])
@pytest.mark.parametrize("second", [2, 3])
def test_two_jumps_along_one_leg_both_get_its_detour(tmp_path, write, second):
    unit = 1 if write is listed else 10
    jumps = [order(177, 3 * unit, 1), order(SERVO, 9, 1900), order(177, second * unit, 2)]
    rows = [at(-500, 0), order(CAMERA, 25), *SQUARE, *jumps, *landing(-800, 1500)]
    result = Result(write(tmp_path, rows), [disc(500, 750)])
    assert result.flies_straight(1, 3) and not result.flies_straight(6, 3)


def test_a_loop_of_commands_does_not_repeat_a_detour(tmp_path):
    rows = [at(500, 0), order(SERVO, 9, 1900), order(114, 200), order(177, 2, 1), at(3000, 0)]
    assert Result(listed(tmp_path, rows), [disc(1500, 0)]).origins[:3] == [0, 1, None]


@pytest.mark.parametrize("seed", range(6))
def test_a_small_circuit_among_zones_that_crowd_its_waypoints(tmp_path, seed):
    chance = random.Random(seed)
    places = [(-100, 250), (-260, 200), (-280, -100), (-120, -330), (40, -250)]
    legs, fixed = shapely.LineString(places), shapely.LineString([places[-1], (0, 0), places[0]])
    spared, zones = shapely.GeometryCollection([fixed, shapely.MultiPoint(places)]), []
    while len(zones) < 6:
        centre = legs.interpolate(chance.random(), normalized=True)
        zone = disc(centre.x + chance.gauss(0, 30), centre.y + chance.gauss(0, 30), chance.uniform(10, 50))
        zones += [zone] * (zone.distance(spared) > MARGIN + 5)
    rows = [at(*places[0], command=TAKEOFF, height=30), *(at(*place) for place in places[1:]), landing()[1]]
    detours = Result(listed(tmp_path, rows), zones).report["detours"]
    assert detours and all(each["clearance"] >= MARGIN for each in detours)


def test_a_wide_round_zone_costs_little_more_than_its_chord(tmp_path):
    (detour,) = Result(listed(tmp_path, [at(100, 0), at(4000, 0)]), [disc(2000, 300, 500)]).report["detours"]
    assert detour["bypassed"] < 2 * math.sqrt((500 + MARGIN) ** 2 - 300**2) + 3 * 70.5


def checked(folder, rows, zone, code):
    return run("check", listed(folder, rows), *zone_flags(folder, [zone]), "--json", code=code)


def test_a_jump_is_flown_as_its_laps_written_out_are(tmp_path):
    lap, zone = [at(1000, 0), at(1020, 0), at(1040, 0), at(2000, 0), at(2000, -400)], disc(1080, 110, 40)
    clearances = [checked(tmp_path, rows, zone, 3)["clearance"] for rows in (lap + lap, [*lap, order(177, 1, 1)])]
    assert clearances[0] < 0 and clearances[1] == pytest.approx(clearances[0], abs=1)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("zone_side", [1, -1])
def test_a_reversal_over_two_corners_may_go_either_way(tmp_path, side, zone_side):
    rows = [at(1000, 0), at(981, 7 * side), at(284, 68 * side)]
    assert checked(tmp_path, rows, disc(980, 110 * zone_side, 40), 3)["clearance"] < 0


def takeoff(x, y, height):
    return at(x, y, command=TAKEOFF, height=height)


@pytest.mark.parametrize(
    ("rows", "zone", "words"),
    [
        ([takeoff(0, 4, 50), at(800, 0)], disc(20, 75, 30), "on a course of 90°"),
        ([takeoff(200, 0, 100), at(200, 600)], disc(480, 300, 120), "or the way back"),
        ([at(2000, 0), at(3000, 0, command=21), takeoff(3100, 0, 100), at(3100, 1500)], disc(3450, 0), "item 3, has"),
        ([LAUNCH, order(177, 4, -1), at(1500, 0), at(0, 1500)], disc(-200, -200, 50), "on a course of 0°"),
    ],
)
def test_check_says_what_a_take_off_leaves_in_doubt(tmp_path, rows, zone, words):
    assert any(words in warning for warning in checked(tmp_path, rows, zone, 0)["warnings"])


def test_a_take_off_at_home_climbs_straight_too(tmp_path):
    first = point(Result(listed(tmp_path, [takeoff(0, 0, 60), at(1500, 0)]), [disc(250, 0, 50)]).added[0])
    assert math.hypot(first.x, first.y) > 440


def test_a_detour_follows_a_change_of_height(tmp_path):
    rows = [at(500, 0), order(186, 300, 3), at(3000, 0, height=300)]
    assert {item.height for item in Result(listed(tmp_path, rows), [disc(1200, 0)]).added} == {300}


def test_a_blocked_approach_is_named_though_the_turn_onto_it_meets_the_zone_first(tmp_path):
    mission = listed(tmp_path, [at(-1388, 605), at(1143, -643), at(182, 57, command=21, height=0)])
    assert refusal(mission, [disc(1082, -506, 62)])["cause"] == "approach_blocked"
