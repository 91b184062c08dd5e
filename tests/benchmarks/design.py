"""A proven optimum and a partition, each as a multiple of one certified evaluation.

python tests/benchmarks/design.py
"""

import argparse
import time
from pathlib import Path

from harness import Timing, heading, ratio, row, timed

import symcheck as sc

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"
DIGITS = 6


def duplex():
    chain, automaton = (sc.load(EXAMPLES / name) for name in ("duplex.ctmc", "repair_window.dta"))
    return sc.check(chain, automaton, {"lambda": "1/4", "nu": "1/2", "c": "0.9"})


def epidemic():
    return sc.check(sc.load(HERE / "sir.prism"), "P=? [ i>0 U[100,120] i=0 ]", {"ki": "0.003"})


def warm_up():
    chain = sc.CTMC([("new", "used", 1), ("used", "gone", 1)], "new", {"used": ["used"]})
    sc.check(chain, 'P=? [ F=T "used" ]').maximise({"T": (0, 5)}, digits=3)
    epidemic().evaluate({"kr": "0.01"}, 2)


def evaluation(question, points):
    """The mean time of one, with the model already read."""
    result = question()
    started = time.perf_counter()
    for point in points:
        result.evaluate(point, DIGITS)
    return Timing((time.perf_counter() - started) / len(points))


def partition(seconds):
    found = duplex().partition(">=0.8", {"mu": ("0.5", 8), "D": ("0.05", 3)}, coverage="0.98", budget=seconds)
    return f"{float(found.coverage):.1%} decided, in {len(found.boxes)} boxes" if found.complete else "incomplete"


def maximum(seconds):
    found = epidemic().maximise({"kr": ("0.005", "0.2")}, digits=DIGITS, budget=seconds)
    return f"{found.value} at kr = {found.decimals()['kr']}" if found.complete else "incomplete"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=int, default=600, help="seconds for each search")
    cap = parser.parse_args().cap
    heading("Work", "Answer", "Time", "One evaluation", "Evaluations' worth", "Peak memory")
    cases = [
        ("Partition of duplex", partition, duplex, [{"mu": mu, "D": D} for mu in (1, 4, 7) for D in (0.5, 1.5, 2.5)]),
        ("Maximum of sir", maximum, epidemic, [{"kr": kr} for kr in (0.02, 0.05, 0.1, 0.15)]),
    ]
    for name, search, question, points in cases:
        one = timed(warm_up, evaluation, question, points, repeats=1).answer
        whole = timed(warm_up, search, cap, cap=2 * cap)
        row(name, whole.answer, whole, one, ratio(whole, one), f"{whole.megabytes:.0f} MB")


if __name__ == "__main__":
    main()
