"""Reading missions without the planner's help, and holding a rerouted one against its original."""

import itertools
import json
import math
from pathlib import Path
from typing import Any, NamedTuple

from pymavlink import mavwp

WAYPOINT, RETURN, JUMP, LAND_START, TAG, JUMP_TO_TAG = 16, 20, 177, 189, 600, 601
LOITERS, TAKEOFFS, LANDINGS = (17, 18, 19, 31), (22, 84), (21, 85)
PLACES = (WAYPOINT, 82, 94, *LOITERS, *TAKEOFFS, *LANDINGS)
# More than any mission runs before it repeats.
MAX_STEPS = 20_000


class Item(NamedTuple):
    command: int
    frame: int
    params: tuple[float, ...]
    lat: float
    lon: float
    height: float
    goes_on: bool = True

    @property
    def is_place(self) -> bool:
        return self.command in PLACES and abs(self.lat) + abs(self.lon) > 0

    @property
    def essence(self) -> str:
        """All but a jump's target, which must change. Text makes NaN equal to itself."""
        return repr(self._replace(params=self.params[1:]) if self.command in (JUMP, JUMP_TO_TAG) else self)


def plan_entries(entry: dict[str, Any]) -> list[dict[str, Any]]:
    if "landCoordinate" in entry:
        approach = entry.get("landingApproachCoordinate") or entry["loiterCoordinate"]
        radius = entry["loiterRadius"] * (1 if entry.get("loiterClockwise", True) else -1)
        circling = (31, [1, radius, 0, 1]) if entry.get("useLoiterToAlt", True) else (WAYPOINT, [0, 0, 0, None])
        rows = [(LAND_START, [0] * 7), (circling[0], circling[1] + approach), (21, [0] * 4 + entry["landCoordinate"])]
        return [{"command": command, "frame": 3, "params": params} for command, params in rows]
    return list(entry.get("TransectStyleComplexItem", {}).get("Items", [entry]))


def read(path: Path) -> list[Item]:
    """The items, with home first and jumps by index. A waypoint list is read by pymavlink."""
    if path.suffix != ".plan":
        loader = mavwp.MAVWPLoader()
        loader.load(str(path))
        return [
            Item(w.command, w.frame, (w.param1, w.param2, w.param3, w.param4), w.x, w.y, w.z, bool(w.autocontinue))
            for w in loader.wpoints
        ]
    mission = json.loads(path.read_text())["mission"]
    entries = [inner for entry in mission["items"] for inner in plan_entries(entry)]
    ids = [entry.get("doJumpId") for entry in entries]
    home_lat, home_lon, elevation = map(float, mission["plannedHomePosition"])
    items = [Item(WAYPOINT, 0, (0.0,) * 4, home_lat, home_lon, elevation)]
    for entry in entries:
        values = [math.nan if v is None else float(v) for v in entry["params"] + entry.get("coordinate", [])]
        if entry["command"] == JUMP:
            values[0] = ids.index(values[0]) + 1.0
        lat, lon, height = values[4:]
        items.append(
            Item(entry["command"], entry["frame"], tuple(values[:4]), lat, lon, height, entry.get("autoContinue", True))
        )
    return items


def run(items: list[Item], first: int = 1) -> list[int]:
    """The indices in the order in which an autopilot runs them."""
    order: list[int] = []
    index, taken = first, [0] * len(items)
    while index < len(items) and len(order) < MAX_STEPS:
        order.append(index)
        command, _, (target, count, *_), *_ = items[index]
        if command in (JUMP, JUMP_TO_TAG) and (count < 0 or taken[index] < count):
            taken[index] += 1
            tags = (at for at, item in enumerate(items) if item.command == TAG and item.params[0] == target)
            index = int(target) if command == JUMP else next(tags)
        elif command in (17, RETURN) or (command in LANDINGS and not any(i.command in TAKEOFFS for i in items[index:])):
            break
        else:
            index += 1
    return order


def origins(before: list[Item], after: list[Item], skipped: tuple[int, ...] = ()) -> list[int | None]:
    """For each new item, the original that it is. Every one but the skipped must be there, whole and in order."""
    wanted = [index for index in range(len(before)) if index not in skipped]
    found: list[int | None] = []
    for item in after:
        is_next = wanted and item.essence == before[wanted[0]].essence
        found.append(wanted.pop(0) if is_next else None)
        assert is_next or item.command in (WAYPOINT, JUMP, TAG), f"{item} is new"
    assert not wanted, f"item {wanted[0]} is lost"
    return found


def assert_intact(before: list[Item], after: list[Item], skipped: tuple[int, ...] = ()) -> list[int | None]:
    """Also, the originals must run in the same order, from the start and from each landing sequence."""
    sources = origins(before, after, skipped)
    for first in [0, *(index for index, item in enumerate(before) if item.command == LAND_START)]:
        was = [index for index in run(before, max(first, 1)) if index not in skipped]
        order = run(after, max(sources.index(first), 1))
        now = [sources[index] for index in order if sources[index] is not None]
        assert now == (was[: len(now)] if len(order) == MAX_STEPS else was), f"it runs {now[:40]}, not {was[:40]}"
    return sources


def legs(items: list[Item]) -> list[tuple[int, int]]:
    """The pairs of items between which the mission flies, from home on."""
    places = [index for index in [0, *run(items)] if items[index].is_place or items[index].command == RETURN]
    return sorted(set(itertools.pairwise(places)))
