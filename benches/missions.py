"""Reroutes missions round random zones, and judges each result without the planner's help.

usage: benches/missions.py [--seeds N] [--first-seed N] [--margin M] [--size FACTOR] [--keep FOLDER] MISSION...
With no missions, it times a survey of 700 items against `check`.
"""

import argparse
import cmath
import itertools
import json
import math
import resource
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from scenes import PLANNER, ROOT, Json

sys.path.insert(0, str(ROOT / "tests"))
import mission_files as files

ZONES = 10
# Metres beyond the margin that a zone leaves round each item and each circle.
ITEM_ROOM = 5.0
# Metres. The radius of circles whose size PX4 chooses.
STOCK_CIRCLE = 80.0
# Metres by which this projection may differ from the planner's.
ROUNDING = 0.2
# Radians in each arc of a turn away from a take-off, and the most such turns that are followed.
ARC = 0.1
MAX_POSES = 5000


class Trial(NamedTuple):
    seed: int
    margin: float
    # Of the zones, as a multiple of the usual.
    size: float


def planner(*arguments: object) -> tuple[int, Json]:
    done = subprocess.run([PLANNER, *map(str, arguments), "--json"], capture_output=True, text=True)
    return done.returncode, json.loads(done.stdout or "{}")


class Chart:
    """A mission in metres."""

    def __init__(self, items: list[files.Item], turn_radius: float) -> None:
        first = next(item for item in items if item.is_place)
        self.plane = pyproj.Proj(proj="aeqd", lat_0=first.lat, lon_0=first.lon, ellps="WGS84")
        self.items, self.turn_radius = items, turn_radius

    def point(self, item: files.Item) -> shapely.Point:
        place = self.items[0] if item.command == files.RETURN else item
        return shapely.Point(self.plane(place.lon, place.lat))

    def line(self, ends: tuple[files.Item, files.Item]) -> shapely.LineString:
        return shapely.LineString([self.point(end) for end in ends])

    def lines(self, items: list[files.Item]) -> list[shapely.LineString]:
        return [self.line((items[a], items[b])) for a, b in files.legs(items)]

    def grounds(self) -> dict[int, shapely.Geometry]:
        """What each item takes up: its place, or its circle."""
        found, here = {}, None
        for index, item in enumerate(self.items):
            if item.is_place or item.command == files.RETURN:
                here = found[index] = self.point(item)
            if here and item.command in (*files.LOITERS, files.RETURN):
                asked = abs(item.params[1 if item.command == 31 else 2])
                found[index] = here.buffer(max(STOCK_CIRCLE, self.turn_radius, 0 if math.isnan(asked) else asked))
        return found

    def fixed_legs(self) -> dict[int, shapely.Geometry]:
        """The legs that must not be bent, by the item that each leads to. One from a circle may leave its rim."""
        grounds = self.grounds()
        ends = [
            (a, b) for a, b in itertools.pairwise(grounds) if self.items[b].command in files.TAKEOFFS + files.LANDINGS
        ]
        return {b: shapely.union(grounds[a], grounds[b]).convex_hull for a, b in ends}

    def save(self, zones: list[shapely.Polygon], path: Path) -> None:
        def feature(number: int, zone: shapely.Polygon) -> Json:
            ring = [self.plane(x, y, inverse=True) for x, y in zone.exterior.coords]
            geometry = {"type": "Polygon", "coordinates": [ring]}
            return {"type": "Feature", "properties": {"name": str(number)}, "geometry": geometry}

        features = [feature(number, zone) for number, zone in enumerate(zones)]
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def random_zones(chart: Chart, trial: Trial) -> list[shapely.Polygon]:
    """Discs and jagged polygons on or beside the legs. One seed in four lets them onto the fixed legs."""
    seed, margin, size = trial
    random, lines = np.random.default_rng(seed), chart.lines(chart.items)
    spared = [*chart.grounds().values(), *(chart.fixed_legs().values() if seed % 4 != 3 else [])]
    keep_off, lengths = shapely.GeometryCollection(spared), np.array([line.length + 1 for line in lines])
    zones: list[shapely.Polygon] = []
    for attempt in itertools.count():
        line = lines[random.choice(len(lines), p=lengths / lengths.sum())]
        radius = size * random.uniform(0.03, 0.25) * min(max(line.length, 100), 3000)
        centre = np.array(line.interpolate(random.random(), normalized=True).coords[0])
        centre += random.normal(0, 0.7 * radius + attempt / 20, 2)
        corners = random.choice([3, 4, 5, 7, 9, 32])
        angles = (np.arange(corners) + random.random()) * math.tau / corners
        radii = radius * (np.ones(corners) if corners == 32 else random.uniform(0.4, 1.2, corners))
        zone = shapely.Polygon(centre + (radii * np.array([np.cos(angles), np.sin(angles)])).T)
        if zone.distance(keep_off) > margin + ITEM_ROOM:
            zones.append(zone)
        if len(zones) == ZONES:
            break
    return zones


def can_turn_away(chart: Chart, takeoff: int, forbidden: shapely.Geometry) -> bool:
    """Whether any chain of short arcs stays clear for a lap's length, from where the turn at a take-off can begin."""
    home, end = (complex(*chart.point(chart.items[index]).coords[0]) for index in (0, takeoff))
    radius, ahead = chart.turn_radius, (end - home) / max(abs(end - home), ROUNDING)
    poses = [(end - ahead * min(radius, abs(end - home)), ahead)]
    for _ in range(round(math.tau / ARC)):
        turns = [(place, course, cmath.exp(0.5j * ARC * side)) for place, course in poses for side in (-1, 0, 1)]
        moved = [(place + course * half * ARC * radius, course * half * half) for place, course, half in turns]
        cells = {(round(p.real), round(p.imag), round(cmath.phase(c), 2)): (p, c) for p, c in moved}
        clear = [(p, c) for p, c in cells.values() if not shapely.contains_xy(forbidden, p.real, p.imag)]
        poses = clear[:: 1 + len(clear) // MAX_POSES]
    return bool(poses)


def is_true_refusal(report: Json, chart: Chart, zones: list[shapely.Polygon], margin: float) -> bool:
    """Whether plain geometry shows that no detour can do it."""
    forbidden = shapely.union_all(shapely.buffer(zones, margin + ROUNDING))
    if report["cause"] in ("takeoff_blocked", "approach_blocked"):
        leg = chart.fixed_legs().get(report["item"])
        if leg is None or leg.distance(zones[int(report["zone"])]) < margin + ROUNDING:
            return leg is not None
        return report["cause"] == "takeoff_blocked" and not can_turn_away(chart, report["item"], forbidden)
    places = shapely.GeometryCollection(list(chart.grounds().values()))
    free = shapely.union(forbidden, places).envelope.buffer(1e3).difference(forbidden)
    return len([part for part in shapely.get_parts(free) if part.intersects(places)]) > 1


def judge(mission: Path, chart: Chart, trial: Trial, folder: Path) -> str:
    zones, stem = random_zones(chart, trial), folder / f"{mission.parent.name}_{mission.stem}_{trial.seed}"
    zone_file, out = Path(f"{stem}.geojson"), Path(f"{stem}{mission.suffix}")
    chart.save(zones, zone_file)
    flags = ["--zones", zone_file, "--margin", trial.margin]
    code, report = planner("reroute", mission, *flags, "--out", out)
    if code != 0:
        assert code == 3 and not out.exists(), f"{stem}: {code}"
        if is_true_refusal(report, chart, zones, trial.margin):
            return f"refused, truly: {report['cause']}"
        print(f"{mission} --zones {zone_file}: {report['message']}")
        return f"refused, not confirmed: {report['cause']}"
    assert planner("check", out, *flags)[0] == 0, f"{out} is unsafe"
    after = files.read(out)
    files.assert_intact(chart.items, after)
    clearance = shapely.MultiLineString(chart.lines(after)).distance(shapely.GeometryCollection(zones))
    assert clearance > trial.margin - ROUNDING, f"a leg of {out} clears a zone by {clearance} m"
    assert (planner("check", mission, *flags)[0] == 0) == (out.read_bytes() == mission.read_bytes())
    return str(report["status"])


def campaign(missions: list[Path], trials: list[Trial], folder: Path) -> None:
    outcomes: Counter[str] = Counter()
    nowhere = folder / "nowhere.geojson"
    nowhere.write_text(json.dumps({"type": "Point", "coordinates": [-140, -50], "extent": {"radius": 1}}))
    for mission in missions:
        code, report = planner("check", mission, "--zones", nowhere)
        if code != 0 or not files.legs(items := files.read(mission)):
            print(f"{mission}: left out, as it has no legs or `check` refuses it")
            continue
        outcomes["missions"] += 1
        outcomes.update(judge(mission, Chart(items, report["turn_radius"]), trial, folder) for trial in trials)
    for outcome, count in sorted(outcomes.items()):
        print(f"{count:5} {outcome}")


def survey(path: Path) -> Chart:
    """116 lines of 2 km, 60 m apart, each with its turnarounds and camera commands."""
    plane = pyproj.Proj(proj="aeqd", lat_0=47, lon_0=9, ellps="WGS84")

    def at(command: int, x: float, y: float, height: float = 100) -> str:
        lon, lat = plane(x, y, inverse=True)
        return f"3 {command} 0 0 0 0 {lat:.7f} {lon:.7f} {height}"

    rows = [at(16, 0, 0, 0), at(22, 200, 0, 60)]
    for line in range(116):
        a, b, c, d = (at(16, x, 300 + 60 * line) for x in [440, 500, 2500, 2560][:: -1 if line % 2 else 1])
        rows += [a, b, "2 206 30 0 1 0 0 0 0", c, "2 206 0 0 0 0 0 0 0", d]
    rows += [at(16, -700, 0, 50), at(21, 0, 0, 0)]
    path.write_text("QGC WPL 110\n" + "".join(f"{index} 0 {row} 1\n" for index, row in enumerate(rows)))
    return Chart(files.read(path), 0)


def cpu_seconds(*arguments: object) -> float:
    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    planner(*arguments)
    return used() - before


def timing(trials: list[Trial], folder: Path) -> None:
    mission, zone_file = folder / "survey.waypoints", folder / "zones.geojson"
    chart = survey(mission)
    check = ["check", mission, "--zones", zone_file, "--margin", trials[0].margin]
    reroute = ["reroute", *check[1:], "--out", folder / "out.waypoints"]
    print("| Seed | Detours | `check`, ms | `reroute`, ms | Ratio |\n|---|---|---|---|---|")
    for trial in trials:
        chart.save(random_zones(chart, trial._replace(seed=4 * trial.seed)), zone_file)
        pairs = [(cpu_seconds(*check), cpu_seconds(*reroute)) for _ in range(5)]
        checking, rerouting = (1e3 * statistics.median(times) for times in zip(*pairs, strict=True))
        report = planner(*reroute)[1]
        detours = len(report["detours"]) if "detours" in report else report["cause"]
        print(f"| {trial.seed} | {detours} | {checking:.0f} | {rerouting:.0f} | {rerouting / checking:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("missions", type=Path, nargs="*")
    parser.add_argument("--seeds", type=int, default=10, help="how many sets of zones each mission is given")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--margin", type=float, default=10.0, help="metres")
    parser.add_argument("--size", type=float, default=1.0, help="of the zones, as a multiple of the usual")
    parser.add_argument("--keep", type=Path, help="an empty folder for the zones and the results")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    trials = [Trial(seed, arguments.margin, arguments.size) for seed in seeds]
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        if arguments.missions:
            campaign(arguments.missions, trials, folder)
        else:
            timing(trials, folder)


if __name__ == "__main__":
    main()
