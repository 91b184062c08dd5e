"""Several clocks: 12 certified digits against 4 from the textbook first-order grid.

python tests/benchmarks/several_clocks.py
"""

import argparse
from pathlib import Path

import numpy as np
from harness import heading, ratio, row, timed

import symcheck as sc

EXAMPLES = Path(__file__).parents[2] / "examples"
ROBOT = ("robot.ctmc", "robot.dta", {"r": 2})
WATCHDOGS = {"a": 2, "b": 1, "d": 1}
WATCHDOGS2, WATCHDOGS3 = (("heartbeat.ctmc", f"watchdogs{n}.dta", WATCHDOGS) for n in (2, 3))


def warm_up():
    ours("steps3.ctmc", "overlapping_windows.dta", {"a": 1, "b": 2, "c": 3}, 3)


def ours(model, spec, values, digits):
    return float(sc.check(sc.load(EXAMPLES / model), sc.load(EXAMPLES / spec), values).evaluate(digits=digits))


def step_chances(rates, exits, steps, euler):
    """The chance of each jump within one step, and of none.

    The textbook rule integrates the kernel over the step and reads the unknown at its end. Euler's rule discretises
    the differential form instead; it is first order too, but its constant can be far smaller.
    """
    leave = exits / steps if euler else -np.expm1(-exits / steps)
    return [rate * leave / exits for rate in rates], 1 - leave


def robot_grid(steps, euler):
    """Steps of 1/steps, backwards in y; in a gray zone the probability also depends on x."""
    chain = sc.load(EXAMPLES / ROBOT[0])
    rates = np.array(chain.generator().subs(chain.parameters[0], 2), dtype=float).clip(0)
    (move,), stay = step_chances([rates], rates.sum(axis=1, keepdims=True), steps, euler)
    move += np.diag(stay[:, 0])
    gray, goal = (np.isin(chain.states, chain.labels[name]) for name in "gb")
    white = ~gray & ~goal
    outside, inside = np.zeros(white.sum()), np.zeros((gray.sum(), 2 * steps + 1))
    blocks = {
        (i, j): move[np.ix_(a, b)] for i, a in enumerate((white, gray)) for j, b in enumerate((white, gray, goal))
    }
    for _ in range(10 * steps):
        leaving = [blocks[i, 0] @ outside + blocks[i, 2].sum(axis=1) for i in (0, 1)]
        outside = leaving[0] + blocks[0, 1] @ inside[:, 0]
        inside[:, :-1] = leaving[1][:, None] + blocks[1, 1] @ inside[:, 1:]
    return outside[np.array(chain.states)[white].tolist().index("z40")]


def watchdogs_grid(steps, euler):
    """Steps along the diagonals of the (x, y) rectangle, repeated until the values after a reset settle."""
    a, b, d = (WATCHDOGS[name] for name in "abd")
    rates = np.array([[0, a], [0, a / 2]]), np.array([[b, 0], [2 * b, 0]]), np.array([[0], [d]])
    (left, right, finish), stay = step_chances(rates, np.hstack(rates).sum(axis=1, keepdims=True), steps, euler)
    x_reset, y_reset = np.zeros((2, 2 * steps + 1)), np.zeros((2, steps + 1))
    while True:
        before, line = x_reset, np.zeros((2, 2 * steps + 1))
        inflow = finish + left @ x_reset[:, 1:]
        for x in range(steps - 1, -1, -1):
            line[:, :-1] = stay * line[:, 1:] + inflow + right @ y_reset[:, x + 1 : x + 2]
            y_reset[:, x] = line[:, 0]
        x_reset = line
        if abs(x_reset - before).max() < 1e-6:
            return x_reset[0, 0]


def coarsest_grid(grid, euler, exact):
    """A grid just fine enough for 4 digits: the error is proportional to the step."""
    return int(500 * abs(grid(500, euler) - exact) / 5e-5 * 1.02) + 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=int, default=60)
    cap = parser.parse_args().cap
    heading(
        "Work",
        "symcheck",
        "Textbook grid, 4 digits",
        "Times faster",
        "Euler's rule, 4 digits",
        "Times faster",
        "Peak memory",
    )
    for name, case, grid in (("robot", ROBOT, robot_grid), ("watchdogs2", WATCHDOGS2, watchdogs_grid)):
        mine, cells = timed(warm_up, ours, *case, 12), []
        for euler in (False, True):
            steps = coarsest_grid(grid, euler, mine.answer)
            peer = timed(warm_up, grid, steps, euler, cap=cap)
            cells += [f"{peer} (step 1/{steps})", ratio(peer, mine)]
        row(f"{name}, 12 digits", mine, *cells, f"{mine.megabytes:.0f} MB")
    for name, case, digits in (("robot", ROBOT, 30), ("watchdogs3", WATCHDOGS3, 12)):
        mine = timed(warm_up, ours, *case, digits, cap=300)
        row(f"{name}, {digits} digits", mine, *[""] * 4, f"{mine.megabytes:.0f} MB")


if __name__ == "__main__":
    main()
