"""Long horizons, long rates, large chains and tiny answers: from file to 9 certified digits.

python tests/benchmarks/cliffs.py FOLDER [--only NAME] [--cap SECONDS]

FOLDER holds cluster/ and embedded/ from the Quantitative Verification Benchmark Set.
"""

import argparse
from pathlib import Path

from against_storm import compare, warm_up
from harness import heading, ratio, row, timed

import symcheck as sc

HERE = Path(__file__).resolve().parent
AGAINST_STORM = [
    ("long_horizon", HERE / "long_horizon.prism", {}, "P=? [ F<=200000 x=15 ]"),
    ("genes", HERE / "genes.prism", {}, "P=? [ F<=1 g0=2 ]"),
    ("embedded, MAX_COUNT=2, a year", "embedded/embedded.prism", {"MAX_COUNT": 2}, 'P=? [ F<=31536000 "down" ]'),
    ("cluster, N=128, `S`", "cluster/cluster.prism", {"N": 128}, 'S=? [ "premium" ]'),
]
# A query on line.prism, constants that make its answer tiny, and constants that make it ordinary.
TINY = [
    (
        "tiny: the last place of a queue",
        "S=? [ x=N ]",
        {"N": 2000, "forward": 1, "back": 1000},
        {"N": 2000, "forward": 1, "back": 1},
    ),
    (
        "tiny: staying off the end of a line",
        "P=? [ G<=100000 x<N ]",
        {"N": 100, "forward": 1, "back": "1e-9"},
        {"N": 100, "forward": "1e-3", "back": "1e-9"},
    ),
]


def on_the_line(constants, query):
    value = sc.check(sc.load(HERE / "line.prism", constants), query).evaluate(digits=9)
    assert value.certified
    return str(value)


def compare_tiny(cases, cap):
    heading("Work", "Tiny answer", "Time", "Ordinary answer", "Time", "Ratio")
    for name, query, *constants in cases:
        tiny, ordinary = (timed(warm_up, on_the_line, each, query, cap=cap, repeats=7) for each in constants)
        row(name, tiny.answer, tiny, ordinary.answer, ordinary, ratio(tiny, ordinary))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", metavar="NAME", help="just the rows whose name contains this")
    parser.add_argument("--cap", type=int, default=300, help="seconds after which a run is given up")
    arguments = parser.parse_args()
    against_storm, tiny = ([case for case in cases if arguments.only in case[0]] for cases in (AGAINST_STORM, TINY))
    if not against_storm and not tiny:
        parser.error(f"no row's name contains {arguments.only!r}")
    if against_storm:
        compare(arguments.folder, against_storm, arguments.cap)
    if tiny:
        compare_tiny(tiny, arguments.cap)


if __name__ == "__main__":
    main()
