"""This checkout against an earlier commit: several clocks to 12 certified digits, and resets on large chains to 9.

python tests/benchmarks/against_release.py [COMMIT]
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from harness import heading, row, timed

ROOT = Path(__file__).parents[2]


class Case(NamedTuple):
    model: str
    automaton: str
    rates: dict
    others: dict
    within: str | None = None
    digits: int = 12
    folder: Path = ROOT / "examples"

    def but(self, **others):
        return self._replace(others=self.others | others)

    def faster(self):
        rates = {name: f"10*({rate})" for name, rate in self.rates.items()}
        return self._replace(rates=rates) if rates else None

    def longer(self):
        return self.but(T=f"10*({self.others['T']})") if "T" in self.others else None


MISSION = Case(
    "duplex.ctmc", "repair_window.dta", {"lambda": "1/4", "mu": 3, "nu": "1/2"}, {"c": "0.9", "D": "1/2", "T": 10}, "T"
)
YEAR = MISSION._replace(rates={"lambda": "1e-4", "mu": "1/4", "nu": "1e-3"}).but(c="0.99", D=7, T=8760)
WATCHDOGS = Case("heartbeat.ctmc", "watchdogs.dta", {"a": 2, "b": 1, "d": 1}, {"A": 1, "B": 2})
ROBOT = Case("robot.ctmc", "robot_free.dta", {"r": 2}, {"D": 2, "T": 10})
THREE = Case("heartbeat.ctmc", "watchdogs3.dta", {"a": 3, "b": 3, "d": 1}, {})
TANDEM = Case("tandem100.prism", "periodic_look.dta", {}, {"D": 200}, digits=9, folder=Path(__file__).parent)
KANBAN = TANDEM._replace(model="kanban3.prism").but(D=5)

# Ours, and the nearest case that a common time step allows.
PAIRS = {
    "Mission, D=0.371": (MISSION.but(D="0.371"), MISSION),
    "Mission of a year, D=7": (YEAR, MISSION),
    "Two watchdogs, B=2.371": (WATCHDOGS.but(B="2.371"), WATCHDOGS),
    "Robot, D=1.9, T=10.37": (ROBOT.but(D="1.9", T="10.37"), ROBOT),
    "Three clocks, a=b=3": (THREE, THREE),
    "Periodic look at a tandem queue, D=200": (TANDEM, TANDEM),
    "Periodic look at a tandem queue, D=2": (TANDEM.but(D=2), TANDEM.but(D=2)),
    "Periodic look at a Kanban system, D=5": (KANBAN, KANBAN),
}


def solve(case):
    import symcheck as sc  # from whichever folder is first on the path

    chain, automaton = (sc.load(case.folder / name) for name in (case.model, case.automaton))
    result = sc.check(chain, automaton, case.rates | case.others, within=case.within)
    return float(result.evaluate(digits=case.digits))


def warm_up():
    solve(Case("steps3.ctmc", "overlapping_windows.dta", {"a": 1, "b": 2, "c": 3}, {}, digits=3))


def timed_in(folder, case, cap):
    sys.path.insert(0, str(folder))
    try:
        return timed(warm_up, solve, case, cap=cap)
    finally:
        sys.path.pop(0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="f226c70")
    parser.add_argument("--cap", type=int, default=300)
    parser.add_argument("--only", default="", help="a pattern for the rows")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.run(["git", "archive", options.commit], cwd=ROOT, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
        heading("Work", "Ours", options.commit, "Ours / theirs", "Memory", "10 x the horizon", "10 x the rates")
        for name, (case, round_case) in PAIRS.items():
            if not re.search(options.only, name):
                continue
            ours, theirs = timed_in(ROOT, case, options.cap), timed_in(release, round_case, options.cap)
            share = f"{'under ' if theirs.problem else ''}{ours.seconds / theirs.seconds:.2g}"
            scaled = [timed_in(ROOT, each, options.cap) if each else "" for each in (case.longer(), case.faster())]
            row(name, ours, theirs, share, f"{ours.megabytes:.0f} MB", *scaled)


if __name__ == "__main__":
    main()
