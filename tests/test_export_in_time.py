"""A mission's straight legs leave the certified curve, so they are checked against timed zones too."""

import json

import numpy as np
import pyproj
import pytest
import shapely
from pymavlink import mavwp

from command import run


def exported_legs(scenario, folder):
    run("plan", "-", "--out", folder / "m.waypoints", text=json.dumps(scenario))
    loader = mavwp.MAVWPLoader()
    items = [loader.wp(index) for index in range(1, loader.load(str(folder / "m.waypoints")))]
    to_local = pyproj.Proj(proj="aeqd", lat_0=0, lon_0=0, ellps="WGS84")
    return shapely.LineString([to_local(item.y, item.x) for item in items if item.command == 16])


def test_legs_keep_the_margin_from_a_timed_zone_just_outside_a_turn(tmp_path):
    scenario = {
        "vehicle": {"speed": 60, "max_bank_deg": 20},
        "origin": {"lat": 0, "lon": 0},
        "start": {"x": 0, "y": 0, "yaw_deg": 0},
        "goal": {"x": 0, "y": 2600, "yaw_deg": 180},
        "zones": [{"circle": {"x": 944.6, "y": 336.0, "radius": 100}, "active": {"to": 100000}}],
    }
    assert exported_legs(scenario, tmp_path).distance(shapely.Point(944.6, 336.0)) >= 110


@pytest.mark.parametrize("crosser_y", [24_702, 24_712])
def test_legs_that_fall_behind_over_a_long_wait_still_miss_a_crossing_zone(tmp_path, crosser_y):
    scenario = {
        "vehicle": {"speed": 22, "max_bank_deg": 35},
        "origin": {"lat": 0, "lon": 0},
        "start": {"x": 0, "y": 0, "yaw_deg": 0},
        "goal": {"x": 2200, "y": 0},
        "zones": [
            {"circle": {"x": 2200, "y": 0, "radius": 500}, "active": {"to": 600}},
            {"circle": {"x": 2000, "y": crosser_y, "radius": 100}, "velocity": {"y": -40}},
        ],
    }
    legs = exported_legs(scenario, tmp_path)
    along = np.arange(0, legs.length, 0.5)
    x, y = shapely.get_coordinates(shapely.line_interpolate_point(legs, along)).T
    assert np.hypot(x - 2000, y - (crosser_y - 40 * along / 22)).min() >= 110
