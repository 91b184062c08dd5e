"""Closed forms against SymPy's Matrix.exp, and 50 digits against mpmath.expm.

python tests/benchmarks/closed_forms.py [--cap SECONDS] [--reach]
"""

import argparse
import sys
from pathlib import Path

import mpmath
import sympy
from harness import heading, ratio, row, timed

import symcheck as sc

sys.path.insert(0, str(Path(__file__).parents[1]))
from families import DEADLINE, birth_death, queue, stages, units


def distinct(letter, count):
    return [f"{letter}{i}" for i in range(count)]


def grid(side):
    """A walk on a square, with a rate for each direction."""
    moves = {(1, 0): "a", (0, 1): "b", (-1, 0): "c", (0, -1): "d"}
    cells = [(x, y) for x in range(side) for y in range(side)]
    jumps = [(p, q, rate) for p in cells for (dx, dy), rate in moves.items() if (q := (p[0] + dx, p[1] + dy)) in cells]
    return sc.CTMC(jumps, (0, 0), {"goal": [cells[-1]]})


CHAINS = {
    "7 stages, 7 rates": lambda: stages(distinct("r", 7)),
    "8 stages, two alternating rates": lambda: stages(["a", "b"] * 4),
    "30 stages, 30 rates": lambda: stages(distinct("r", 30)),
    "40 stages, two alternating rates": lambda: stages(["a", "b"] * 20),
    "queue of 50 places": lambda: queue(50),
    "birth-death chain, 8 places, 15 rates": lambda: birth_death(distinct("b", 8), distinct("d", 7)),
    "10 repairable units, 1,024 states": lambda: units(10),
}
BY_T, LONG_RUN = 'P=? [ F<=T "goal" ]', 'S=? [ "goal" ]'


def line(places):
    return birth_death(distinct("b", places), distinct("d", places))


def all_pairs(size):
    return sc.CTMC([(i, j, f"r{i}_{j}") for i in range(size) for j in range(size) if i != j], 0, {"goal": [size - 1]})


# The family, its chain of a given size, the query, and the sizes.
REACH = [
    ("Stages in a row, a rate each", lambda n: stages(distinct("r", n)), BY_T, [60]),
    ("Queue, two rates", queue, BY_T, [500]),
    ("Birth-death chain, a rate for each jump", line, BY_T, [100, 200]),
    ("Birth-death chain, a rate for each jump", line, LONG_RUN, [100, 200]),
    ("Walk on a square, four rates", grid, BY_T, [10]),
    ("All states jump to each other, a rate for each pair", all_pairs, BY_T, [9, 16]),
    ("All states jump to each other, a rate for each pair", all_pairs, LONG_RUN, [12, 20]),
]


def warm_up():
    sc.check(stages(["u", "v"]), sc.parse(DEADLINE)).expr.doit()
    sympy.Matrix([[-1, 1], [0, 0]]).exp()


def ours(name):
    return len(sc.check(CHAINS[name](), sc.parse(DEADLINE)).expr.args)


def characters(family, size):
    _, chain, query, _ = REACH[family]
    result = sc.check(chain(size), query)
    return result.reason or f"{len(result.formula.text()):,}"


def sympys(name):
    generator = CHAINS[name]().generator()
    generator[-1, :] *= 0
    return len((generator * sympy.Symbol("T", positive=True)).exp()[0, -1].args)


def our_digits():
    return sc.check(queue(50, 3, 2), sc.parse(DEADLINE), {"T": 5}).evaluate(digits=50).decimals()[0]


def mpmaths_digits():
    with mpmath.workdps(50):
        return str(mpmath.expm(mpmath.matrix(queue(50, 3, 2).generator().tolist()) * 5)[0, 50])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=int, default=60)
    parser.add_argument("--reach", action="store_true", help="larger chains, to see how far closed forms reach")
    options = parser.parse_args()
    if options.reach:
        heading("Family", "Query", "Size", "Time", "Characters")
        for family, (name, _, query, sizes) in enumerate(REACH):
            for size in sizes:
                mine = timed(warm_up, characters, family, size, cap=options.cap, repeats=1)
                row(name, f"`{query}`", size, mine, mine.answer or "")
        return
    heading("Work", "symcheck", "Peer", "Times faster", "Share of SymPy's time for 7 stages", "Peak memory")
    yardstick = None
    for name in CHAINS:
        mine, peer = timed(warm_up, ours, name), timed(warm_up, sympys, name, cap=options.cap)
        yardstick = yardstick or peer
        faster = "" if peer.problem.startswith("raises") else ratio(peer, mine)
        row(name, mine, peer, faster, f"{mine.seconds / yardstick.seconds:.1%}", f"{mine.megabytes:.0f} MB")
    mine, peer = timed(warm_up, our_digits), timed(warm_up, mpmaths_digits, cap=options.cap)
    row("queue of 50 places, 50 certified digits", mine, peer, ratio(peer, mine), "", f"{mine.megabytes:.0f} MB")
    if peer.answer and abs(float(peer.answer) / float(mine.answer) - 1) > 1e-12:
        sys.exit(f"the answers differ: {mine.answer} and {peer.answer}")


if __name__ == "__main__":
    main()
