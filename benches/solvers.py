"""The planner beside CasADi's Fatrop and IPOPT, on the paper's scenario."""

import contextlib
import math
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass

import casadi
import numpy as np
import yaml

from scenes import ROOT, Json, Points, clearance, plan, trace, turn_radius

ROUNDS = 101
UNIT = 1e4  # metres: the solvers see lengths of about 1


@dataclass
class Entrant:
    name: str
    nodes: int
    path: Points
    effort: float
    solve_ms: Callable[[], float]


def peer(solver: str, count: int, scenario: Json, route: Points) -> Entrant:
    """Multiple shooting on `count` even nodes, with the discs kept off the nodes and the functions compiled."""
    problem, limit = casadi.Opti(), UNIT / turn_radius(scenario["vehicle"])
    start, goal = (
        [scenario[end]["x"] / UNIT, scenario[end]["y"] / UNIT, math.radians(scenario[end]["yaw_deg"])]
        for end in ("start", "goal")
    )
    along = np.linspace(0, route[-1, 0], count)
    guess = np.c_[*(np.interp(along, route[:, 0], route[:, column]) for column in (1, 2, 3))] / [UNIT, UNIT, 1]
    # Fatrop wants each stage's state (x, y, yaw, total length), control and constraints in order.
    states, curvatures = [], []
    for index in range(count):
        states.append(problem.variable(4))
        problem.set_initial(states[-1], [*guess[index], along[-1] / UNIT])
        if index < count - 1:
            curvatures.append(problem.variable())
            problem.set_initial(curvatures[-1], (guess[index + 1, 2] - guess[index, 2]) / along[1] * UNIT)
    effort = 0
    for index, state in enumerate(states):
        if index < count - 1:
            step, curvature = state[3] / (count - 1), curvatures[index]
            chord, heading = step * (1 - (step * curvature) ** 2 / 24), state[2] + step * curvature / 2
            change = casadi.vertcat(chord * casadi.cos(heading), chord * casadi.sin(heading), step * curvature, 0)
            problem.subject_to(states[index + 1] == state + change)
            problem.subject_to(problem.bounded(-limit, curvature, limit))
            effort += step * curvature**2
        if index in (0, count - 1):
            problem.subject_to(state[:3] == (goal if index else start))
            continue
        for disc in (zone["circle"] for zone in scenario["zones"]):
            offset = state[:2] - np.array([disc["x"], disc["y"]]) / UNIT
            problem.subject_to(casadi.sumsqr(offset) >= (disc["radius"] / UNIT) ** 2)
    problem.minimize(effort)
    options: Json = {"expand": True, "print_time": False, solver: {"print_level": 0, "tol": 1e-6, "mu_init": 1e-3}}
    compiler = {"flags": ["-O2"], "cleanup": False}
    options |= {"jit": True, "jit_cleanup": False, "compiler": "shell", "jit_options": compiler}
    if solver == "fatrop":
        options["structure_detection"] = "auto"
    else:
        options[solver]["sb"] = "yes"
    problem.solver(solver, options)
    answer = problem.solve()

    # Called as a plain function, it spends nothing on Opti's bookkeeping.
    function = problem.to_function("solve", [problem.x], [problem.x])
    first = casadi.DM(answer.value(problem.x, problem.initial()))

    def solve_ms() -> float:
        function(first)  # so that the solve that is timed finds the caches warm
        began = time.thread_time()  # a busy machine must not count against the peer
        function(first)
        return (time.thread_time() - began) * 1e3

    nodes = []
    for index, curvature in enumerate(curvatures):
        x, y, yaw, length = answer.value(states[index]) * [UNIT, UNIT, 1, UNIT]
        node = {"x": x, "y": y, "yaw": yaw, "curvature": answer.value(curvature) / UNIT}
        nodes.append([{**node, "s": 0.0}, {**node, "s": length / (count - 1)}])
    path = np.vstack([trace(pair) for pair in nodes])
    return Entrant(solver, count, path, answer.value(effort) / UNIT * scenario["vehicle"]["speed"] ** 3, solve_ms)


def main() -> None:
    scenario = yaml.safe_load((ROOT / "examples/paper.yaml").read_text())
    route = trace(plan({**scenario, "planner": {**scenario["planner"], "objective": "time"}})["nodes"])
    ours = plan(scenario)
    path = trace(ours["nodes"])
    entrants = [Entrant("nfz_planner", len(ours["nodes"]), path, ours["effort"], lambda: plan(scenario)["solve_ms"])]
    # CasADi writes the code that it compiles into the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        peers = [("fatrop", 29), ("fatrop", 60), ("ipopt", 60)]
        entrants += [peer(solver, count, scenario, route) for solver, count in peers]
    # They take turns, so that a busy spell slows them all alike.
    times = np.median([[entrant.solve_ms() for entrant in entrants] for _ in range(ROUNDS)], axis=0)
    print("| Solver | Nodes | Time, ms | Over Fatrop's at 60 | Effort | True clearance, m |\n|---|---|---|---|---|---|")
    for entrant, ms in zip(entrants, times, strict=True):
        gap = clearance(entrant.path[:, 1:3], scenario)
        print(
            f"| {entrant.name} | {entrant.nodes} | {ms:.2f} | {ms / times[2]:.2f} | {entrant.effort:.0f} | {gap:.1f} |"
        )


if __name__ == "__main__":
    main()
