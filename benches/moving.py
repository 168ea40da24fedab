"""Plans among moving and timed zones, against the same scenes without them, and checks each plan by sampling."""

import json
import sys

import numpy as np

from scenes import ROOT, Json, Points, plan, trace

THREATS = 15
SEEDS = 10
TIME_MARGIN = 2.0  # s
SCATTER = 150.0  # m by which a threat is aimed beside the untimed path
START_TIME, START_ROOM = 15.0, 200.0  # s and m
ROUNDING = 0.05  # m


def timed_points(answer: Json, scenario: Json) -> tuple[Points, Points]:
    """Points along a plan, and when each is due."""
    s, x, y, yaw, _ = trace(answer["nodes"]).T
    along_track = complex(*scenario["wind"].values()) * np.exp(-1j * yaw)
    pace = 1 / (along_track.real + np.sqrt(scenario["vehicle"]["speed"] ** 2 - along_track.imag**2))
    return np.c_[x, y], np.r_[0, np.cumsum(np.diff(s) * (pace[1:] + pace[:-1]) / 2)]


def threat(random: np.random.Generator, family: str, points: Points, times: Points) -> Json:
    """A disc that is near the middle three fifths of the untimed path when the aircraft is."""
    time = random.uniform(0.2, 0.8) * times[-1]
    place = points[np.searchsorted(times, time)] + random.normal(0, SCATTER, 2)
    if family == "moving":
        course = random.uniform(0, 2 * np.pi)
        velocity = random.uniform(2, 30) * np.array([np.cos(course), np.sin(course)])
        place, radius = place - velocity * time, random.uniform(40, 200)
        life = {"velocity": {"x": velocity[0], "y": velocity[1]}}
    else:
        begins, radius = time + random.uniform(-90, 40), random.uniform(100, 300)
        life = {"active": {"from": begins, "to": begins + 50}}
    return {"circle": {"x": place[0], "y": place[1], "radius": radius}, **life}


def separation(zone: Json, points: Points, times: Points) -> float:
    """The least distance from a disc, flown early, on time and late."""
    velocity, active = list(zone.get("velocity", {"x": 0, "y": 0}).values()), zone.get("active", {})
    clocks = np.maximum(times + np.linspace(-TIME_MARGIN, TIME_MARGIN, 9)[:, None], 0)
    offsets = points - clocks[..., None] * velocity - [zone["circle"]["x"], zone["circle"]["y"]]
    is_there = (clocks >= active.get("from", -np.inf)) & (clocks <= active.get("to", np.inf))
    return float(np.where(is_there, np.linalg.norm(offsets, axis=-1) - zone["circle"]["radius"], np.inf).min())


def leaves_room_to_start(zone: Json, scenario: Json) -> bool:
    """Whether it keeps away from the start for long enough that the aircraft can turn."""
    start, times = np.array([scenario["start"]["x"], scenario["start"]["y"]]), np.arange(START_TIME)
    return separation(zone, np.tile(start, (len(times), 1)), times) > START_ROOM


def measure(family: str) -> bool:
    """Prints one row, and returns whether every plan kept its margin."""
    rows, refusals = [], []
    for number, path in enumerate(sorted((ROOT / "benches/scenes").glob("discs_*.json"))):
        flat = json.loads(path.read_text())
        flat_ms = plan(flat, runs=3)["solve_ms"]
        for seed in range(SEEDS):
            random = np.random.default_rng([number, seed])
            scenario = flat | {"wind": dict(zip("xy", random.uniform(-5, 5, 2), strict=True))}
            scenario["planner"] = flat["planner"] | {"objective": "time", "time_margin": TIME_MARGIN}
            untimed = plan(scenario)
            threats = [threat(random, family, *timed_points(untimed, scenario)) for _ in range(THREATS)]
            threats = [zone for zone in threats if leaves_room_to_start(zone, scenario)]
            answer = plan(scenario | {"zones": flat["zones"] + threats}, runs=3)
            if answer["status"] != "certified":
                refusals.append(answer["cause"])
                continue
            least = min(separation(zone, *timed_points(answer, scenario)) for zone in threats)
            spare = least - scenario["planner"]["margin"]
            rows.append((answer["duration"] / untimed["duration"], answer["solve_ms"] / flat_ms, spare))
    durations, solves, spares = np.array(rows).T
    print(
        f"| {family} | {len(rows)} of {len(rows) + len(refusals)} {sorted(set(refusals)) or ''}"
        f"| {np.median(durations):.3f}, {durations.max():.2f} | {np.median(solves):.1f}, {solves.max():.0f} "
        f"| {spares.min():.2f} |"
    )
    return bool(spares.min() >= -ROUNDING)


if __name__ == "__main__":
    print("| Zones | Solved | Duration over untimed: median, worst | Solve over flat | Least spare, m |")
    sys.exit(0 if all([measure("moving"), measure("timed")]) else "a plan came within the margin")
