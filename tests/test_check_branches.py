"""Ways that a mission can go which its list does not show. `check` must find each."""

import pytest

from command import run
from test_check import circle, place, save

WAYPOINT, TURNS, RETURN, LAND, CLIMB_OUT, JUMP, LAND_START = 16, 18, 20, 21, 30, 177, 189


def to(x, y, height=100, command=WAYPOINT, params=()):
    return command, params, place(x, y), height


def do(command, *params):
    return command, params, (0, 0), 100


HEIGHTS = ["--agl", 100, "--ceiling-property", "top", "--height-unit", "m", "--height-reference", "agl"]
CASES = {
    "a turn between two jumps": (
        [
            to(1000, 0),
            to(1000, 1000),
            do(JUMP, 6, 1),
            to(1000, 2000),
            to(1000, 2600, 0, LAND),
            to(0, 1000),
            to(0, -1000),
            to(3000, -1000),
            to(3000, 1000),
            do(JUMP, 2, -1),
        ],
        (1045, 1045, 15),
        ["--turn-radius", 150],
    ),
    "a height that is still too low three legs after a jump": (
        [to(x, 0, 300) for x in (-3000, 1000, 2000, 2100, 2200, 3000)]
        + [to(3000, 5000, 50), to(0, 1000, 50), to(1800, 0, 50), do(JUMP, 3, 1), to(1800, -1600, 0, LAND)],
        (2500, 0, 60),
        HEIGHTS,
    ),
    "a loiter with no place at a jump's target": (
        [to(1000, 0), do(TURNS, 2, 0, 200), to(1000, 1000), to(2000, 1000), do(JUMP, 2, 1), to(2000, -600, 0, LAND)],
        (2200, 1000, 60),
        [],
    ),
    "the landing whose marker is nearest": (
        [
            to(0, 1000),
            to(3000, 1000),
            do(RETURN),
            to(3000, 900, 0, LAND_START),
            to(3000, -4000),
            to(2400, -4000, 0, LAND),
            to(-1500, 0, 0, LAND_START),
            to(-1000, 1500),
            to(-300, 1500, 0, LAND),
        ],
        (3000, -1500, 200),
        [],
    ),
    "a wide acceptance radius": ([to(1000, 0, params=(0, 250)), to(1000, 1600, 0, LAND)], (880, 90, 30), []),
    "the turn after a pass-by": (
        [to(1000, 0, params=(0, 0, 250)), to(1000, 100), to(3000, 100, 0, LAND)],
        (1050, 200, 20),
        [],
    ),
    "an aborted landing": (
        [to(1000, 0), to(1600, 0, 0, LAND), do(CLIMB_OUT), to(4000, 0), to(4000, 1000), to(0, 1000), do(JUMP, 1, -1)],
        (3000, 0, 100),
        [],
    ),
}


def files(folder, items, zone):
    rows = ["QGC WPL 110"]
    for index, (command, params, (lon, lat), height) in enumerate([to(0, 0, 0), *items]):
        rows.append("\t".join(map(str, [index, 0, 3, command, *[*params, 0, 0, 0, 0][:4], lat, lon, height, 1])))
    (folder / "mission.waypoints").write_text("\n".join(rows))
    feature = {"type": "Feature", "properties": {"name": "zone", "top": 200}, "geometry": circle(*zone)}
    return folder / "mission.waypoints", save(folder / "zones.geojson", feature)


@pytest.mark.parametrize("case", CASES)
def test_check_finds_it(tmp_path, case):
    items, zone, flags = CASES[case]
    mission, zones = files(tmp_path, items, zone)
    assert run("check", mission, "--zones", zones, "--json", *flags, code=3)["clearance"] < 0
    _, far_off = files(tmp_path, items, (9000, 9000, 30))
    assert run("check", mission, "--zones", far_off, "--json", *flags)["status"] == "safe"


def test_a_loop_that_climbs_a_little_each_lap_ends(tmp_path):
    mission, zones = files(
        tmp_path, [to(1000, 0, 50), to(1010, 0, 9000), to(1010, 10, 9000), do(JUMP, 2, -1)], (0, 900)
    )
    assert run("check", mission, "--zones", zones, "--json")["status"] == "safe"
