"""The command line, with its files read back by other programs."""

import csv
import itertools
import json
import subprocess
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import shapely
import yaml
from pymavlink import mavwp

from rig import BINARIES, ROOT

AIRFIELD, ZONES = ROOT / "examples/airfield.yaml", ROOT / "tests/zones"
GEODESIC = pyproj.Geod(ellps="WGS84")


def run(*arguments, code=0, text=None):
    done = subprocess.run([BINARIES / "nfz_planner", *map(str, arguments)], input=text, capture_output=True, text=True)
    assert done.returncode == code, done.stderr
    return json.loads(done.stdout) if "--json" in arguments else done.stdout + done.stderr


def test_plan_prints_the_promised_keys_and_draws_text_as_text(tmp_path):
    scenario = yaml.safe_load(AIRFIELD.read_text())
    scenario["zones"][0]["name"] = "</text><script>&\x07"
    plan = run("plan", "-", "--json", "--svg", tmp_path / "plan.svg", text=json.dumps(scenario))
    assert plan["status"] == "certified" and plan["clearance"] >= 15 and plan["length"] == plan["nodes"][-1]["s"]
    assert {"duration", "effort", "iterations", "solve_ms"} <= plan.keys()
    assert [patch["interval"] for patch in plan["patches"]] == list(range(len(plan["nodes"]) - 1))
    picture = ElementTree.parse(tmp_path / "plan.svg")
    assert "</text><script>&\\u{7}" in [element.text for element in picture.iter()]
    assert [element.get("class") for element in picture.iter()].count("patch") == len(plan["patches"]) + 1


def test_with_refinement_off_it_shows_the_incursion_and_exports_nothing(tmp_path):
    text = (ROOT / "examples/paper.yaml").read_text().replace("initial_nodes: 10", "initial_nodes: 10, refinement: off")
    plan = run("plan", "-", "--json", "--svg", tmp_path / "a.svg", "--out", tmp_path / "a.csv", code=3, text=text)
    assert plan["status"] == "not_certified" and plan["incursions"] and len(plan["nodes"]) == 10
    assert "m inside" in (tmp_path / "a.svg").read_text() and not (tmp_path / "a.csv").exists()


def test_envelope_names_the_line_that_cannot_be_flown():
    case = {"start": {"x": 0, "y": 0, "yaw": 0}, "end": {"x": 100, "y": 0, "yaw": 0}, "max_curvature": 0.1}
    output = run("envelope", "-", code=2, text="\n".join(json.dumps({**case, "length": each}) for each in (101, 99)))
    assert len(json.loads(output.splitlines()[0])["patches"][0]["corners"]) == 4 and "-:2: no curve" in output


def test_every_export_holds_the_same_path_and_check_passes_the_missions(tmp_path):
    files = {kind: tmp_path / f"flight.{kind}" for kind in ("geojson", "kml", "csv", "plan", "waypoints")}
    plan = run("plan", AIRFIELD, "--json", *(f"--out={file}" for file in files.values()))
    line = json.loads(files["geojson"].read_text())["features"][0]["geometry"]["coordinates"]
    in_kml = ElementTree.parse(files["kml"]).findtext(".//{*}coordinates").split()
    assert np.allclose([list(map(float, each.split(",")[:2])) for each in in_kml], line, rtol=0, atol=1e-8)
    rows = list(csv.DictReader(files["csv"].read_text().splitlines()))
    assert np.allclose([[float(row["lon"]), float(row["lat"])] for row in rows], line, rtol=0, atol=1e-8)

    loader = mavwp.MAVWPLoader()
    items = [loader.wp(index) for index in range(1, loader.load(str(files["waypoints"])))]
    in_plan = [each["params"][4:] for each in json.loads(files["plan"].read_text())["mission"]["items"]]
    assert np.allclose([[each.x, each.y, each.z] for each in items], in_plan, rtol=0, atol=1e-7)
    assert items[-1].command == 17 and abs(items[-1].param3) == int(plan["loiter"]["radius"])
    for mission in (files["plan"], files["waypoints"]):
        assert run("check", mission, "--scenario", AIRFIELD, "--json")["clearance"] >= 15


def test_a_file_that_cannot_be_written_leaves_nothing(tmp_path):
    assert ".waypoints" in run("plan", AIRFIELD, "--out", tmp_path / "flight.gpx", code=2)
    assert "origin" in run("plan", ROOT / "examples/paper.yaml", "--out", tmp_path / "flight.kml", code=2)
    assert "cannot be written" in run("plan", AIRFIELD, "--out", tmp_path / "absent/flight.csv", code=2)
    assert list(tmp_path.iterdir()) == []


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
    ],
)
def test_check_follows_every_way_that_a_mission_can_go(tmp_path, items, zone):
    plane, rows = pyproj.Proj(proj="aeqd", lat_0=52, lon_0=5, ellps="WGS84"), ["QGC WPL 110"]
    for index, (command, x, y, *params) in enumerate([(16, 0, 0), *items]):
        lon, lat = (0, 0) if x is None else plane(x, y, inverse=True)
        rows.append(" ".join(map(str, [index, 0, 3, command, *params, *[0] * (4 - len(params)), lat, lon, 100, 1])))
    (tmp_path / "mission").write_text("\n".join(rows))
    circle = {"type": "Point", "coordinates": plane(*zone, inverse=True), "extent": {"radius": 30}}
    (tmp_path / "zone").write_text(json.dumps(circle))
    assert run("check", tmp_path / "mission", "--zones", tmp_path / "zone", "--json", code=3)["incursions"]


@pytest.mark.parametrize(("lat", "lon"), [(70, 20), (70, 179.9), (-17, -179.95)])
@pytest.mark.parametrize("kind", ["geojson", "kml"])
def test_the_margin_holds_on_the_ellipsoid(tmp_path, lat, lon, kind):
    """The path must run beside a 150 km edge, which is 1 km from straight at 70 degrees north."""
    half = 0.7 / np.cos(np.radians(lat))
    ring = np.array([[-half, -0.3], [half, -0.3], [half, 0.01], [-half, 0.01], [-half, -0.3]]) * [1, -np.sign(lat)] + [
        lon,
        lat,
    ]
    wrapped = np.c_[(ring[:, 0] + 180) % 360 - 180, ring[:, 1]].tolist()
    positions = " ".join(f"{x},{y}" for x, y in wrapped)
    as_kml = f"<Placemark><LinearRing><coordinates>{positions}</coordinates></LinearRing></Placemark>"
    (tmp_path / "zone").write_text(
        as_kml if kind == "kml" else json.dumps({"type": "Polygon", "coordinates": [wrapped]})
    )
    scenario = {
        "vehicle": {"speed": 22, "max_bank_deg": 35},
        "start": {"lat": lat, "lon": lon - 1.1 * half, "course_deg": 90},
        "goal": {"lat": lat, "lon": lon + 1.1 * half},
        "zones": [{"file": str(tmp_path / "zone")}],
    }
    run("plan", "-", "--out", tmp_path / "path.csv", text=json.dumps(scenario))
    path = np.loadtxt(tmp_path / "path.csv", delimiter=",", skiprows=1)[:, [7, 6]]
    readings = [np.array(shapely.LineString(ring).segmentize(0.002).coords)]
    if kind == "kml":
        readings += [np.vstack([GEODESIC.npts(*a, *b, 2000, initial_idx=0) for a, b in itertools.pairwise(ring)])]
    plane = pyproj.Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")
    flown = shapely.LineString(np.c_[plane(*path.T)])
    gap = min(flown.distance(shapely.Polygon(np.c_[plane(*outline.T)])) for outline in readings)
    assert 10 <= gap < 15
