"""The command line, with its files read back by other programs."""

import csv
import itertools
import json
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import shapely
import yaml
from pymavlink import mavwp

from command import run
from rig import ROOT

AIRFIELD = ROOT / "examples/airfield.yaml"
GEODESIC = pyproj.Geod(ellps="WGS84")


def test_plan_prints_the_promised_keys_and_draws_text_as_text(tmp_path):
    scenario = yaml.safe_load(AIRFIELD.read_text())
    scenario["zones"][0]["name"] = "</text><script>&\x07"
    plan = run("plan", "-", "--json", "--svg", tmp_path / "plan.svg", text=json.dumps(scenario))
    assert plan["status"] == "certified" and plan["clearance"] >= 15 and plan["length"] == plan["nodes"][-1]["s"]
    assert {"duration", "effort", "iterations", "solve_ms"} <= plan.keys()
    assert 0.8 * plan["length"] < plan["length_bound"] <= plan["length"]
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


def test_heights_reach_the_report_the_picture_and_every_export(tmp_path):
    example, kinds = ROOT / "examples/heights.yaml", ("geojson", "kml", "csv", "plan", "waypoints")
    files = {kind: tmp_path / f"flight.{kind}" for kind in kinds}
    plan = run("plan", example, "--json", "--svg", tmp_path / "a.svg", *(f"--out={file}" for file in files.values()))
    s, z, time = np.array([[node[key] for key in ("s", "z", "time")] for node in plan["nodes"]]).T
    assert z[0] == 50 and z.max() >= 165 and time[-1] == pytest.approx(plan["duration"])
    assert all(patch["z"] == sorted(z[patch["interval"] :][:2]) for patch in plan["patches"])
    assert "Height above the origin" in (tmp_path / "a.svg").read_text()

    rows = list(csv.DictReader(files["csv"].read_text().splitlines()))
    heights = np.interp([float(row["s"]) for row in rows], s, z)
    assert np.allclose([float(row["z"]) for row in rows], heights, atol=0.01)
    line = json.loads(files["geojson"].read_text())["features"][0]["geometry"]["coordinates"]
    in_kml = ElementTree.parse(files["kml"]).findtext(".//{*}coordinates").split()
    for above_sea in (np.array(line)[:, 2], [float(each.split(",")[2]) for each in in_kml]):
        assert np.allclose(above_sea, heights + 430, atol=0.01)
    items = np.loadtxt(files["waypoints"], skiprows=2)
    assert set(items[:, 2]) == {0} and items[0, 10] == 480 and items[:, 10].max() == pytest.approx(z.max() + 430)
    for mission in (files["plan"], files["waypoints"]):
        assert run("check", mission, "--scenario", example, "--json")["clearance"] >= 10
