"""A mission's straight legs leave the certified curve, so they are checked against timed zones too."""

import json

import pyproj
import shapely
from pymavlink import mavwp

from command import run


def test_legs_keep_the_margin_from_a_timed_zone_just_outside_a_turn(tmp_path):
    scenario = {
        "vehicle": {"speed": 60, "max_bank_deg": 20},
        "origin": {"lat": 0, "lon": 0},
        "start": {"x": 0, "y": 0, "yaw_deg": 0},
        "goal": {"x": 0, "y": 2600, "yaw_deg": 180},
        "zones": [{"circle": {"x": 944.6, "y": 336.0, "radius": 100}, "active": {"to": 100000}}],
    }
    run("plan", "-", "--out", tmp_path / "m.waypoints", text=json.dumps(scenario))
    loader = mavwp.MAVWPLoader()
    items = [loader.wp(index) for index in range(1, loader.load(str(tmp_path / "m.waypoints")))]
    to_local = pyproj.Proj(proj="aeqd", lat_0=0, lon_0=0, ellps="WGS84")
    legs = shapely.LineString([to_local(item.y, item.x) for item in items if item.command == 16])
    assert legs.distance(shapely.Point(944.6, 336.0)) >= 110
