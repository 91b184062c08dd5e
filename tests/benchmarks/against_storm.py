"""From file to number: 9 certified digits against Storm's default floats.

python tests/benchmarks/against_storm.py FOLDER [--rewards] [--cap SECONDS]

FOLDER holds cluster/, embedded/, tandem/, polling/, kanban/ and fms/ from the Quantitative Verification Benchmark Set.
"""

import argparse
import sys
from pathlib import Path

import stormpy
from harness import heading, ratio, row, timed

import symcheck as sc
from symcheck.analysis.result import task_of

CASES = [
    ("cluster, N=16", "cluster/cluster.prism", {"N": 16}, 'P=? [ F<=100 !"minimum" ]'),
    ("cluster, N=64", "cluster/cluster.prism", {"N": 64}, 'P=? [ F<=100 !"minimum" ]'),
    ("embedded, MAX_COUNT=2", "embedded/embedded.prism", {"MAX_COUNT": 2}, 'P=? [ F<=43200 "down" ]'),
    ("tandem, c=63", "tandem/tandem.prism", {"c": 63}, "P=? [ F<=0.25 sc=c ]"),
    ("polling.10", "polling/polling.10.prism", {}, "P=? [ F<=1 (s=2 & a=1) ]"),
]
REWARD_CASES = [
    ("cluster, N=16, `C<=`", "cluster/cluster.prism", {"N": 16}, 'R{"num_repairs"}=? [ C<=100 ]'),
    ("polling.10, `C<=`", "polling/polling.10.prism", {}, 'R{"served"}=? [ C<=10 ]'),
    ("embedded, MAX_COUNT=2, `F`", "embedded/embedded.prism", {"MAX_COUNT": 2}, 'R{"up"}=? [ F "down" ]'),
    ("tandem, c=63, `F`", "tandem/tandem.prism", {"c": 63}, 'R{"customers"}=? [ F sc=c ]'),
    ("tandem, c=63, `S`", "tandem/tandem.prism", {"c": 63}, 'R{"customers"}=? [ S ]'),
    ("polling.10, `S`", "polling/polling.10.prism", {}, 'R{"waiting"}=? [ S ]'),
    ("fms, n=3, `S`", "fms/fms.prism", {"n": 3}, 'R{"productivity"}=? [ S ]'),
    ("kanban, t=3, `S`", "kanban/kanban.prism", {"t": 3}, 'R{"throughput"}=? [ S ]'),
    ("cluster, N=64, `S`", "cluster/cluster.prism", {"N": 64}, 'R{"percent_op"}=? [ S ]'),
]
# The first loss of premium service that outlasts 2 has its next jump while the backbone line is down.
WITH_RESET = """
clocks x
initial fine
accept yes
fine -> fine on premium'
fine -> degraded on !premium' reset x
degraded -> degraded on !premium' if x < 2
degraded -> fine on premium' if x < 2
degraded -> yes on !line_n if x > 2
"""
SMALL = "ctmc module m s : [0..1]; [] s=0 -> 2 : (s'=1); endmodule"


def warm_up():
    sc.check(sc.parse(SMALL), "P=? [ F<=1 s=1 ]").evaluate()


def ours(path, constants, query, digits=9):
    result = sc.check(sc.load(path, constants), query if "=?" in query else sc.parse(query))
    value = result.evaluate(digits=digits)
    assert value.certified
    return len(task_of(result).question.chain.states), float(value)  # asking the chain would explore all of it


def storms(path, constants, query):
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    program, properties = stormpy.instantiate_constants(program, constants, stormpy.parse_properties(query, program))
    model = stormpy.build_model(program, properties)
    return stormpy.model_checking(model, properties[0]).get_value(model.initial_states[0])


def compare(folder, cases, cap):
    heading("Model", "States", "symcheck", "Storm", "symcheck / Storm", "Peak memory")
    for name, file, constants, query in cases:
        mine, peer = (
            timed(warm_up, work, str(folder / file), constants, query, cap=cap, repeats=7) for work in (ours, storms)
        )
        if mine.problem:
            sys.exit(f"{name}: symcheck {mine.problem}")
        row(
            name,
            f"{mine.answer[0]:,}",
            mine,
            peer,
            "" if peer.problem else ratio(mine, peer),
            f"{mine.megabytes:.0f} MB",
        )
        if not peer.problem and abs(mine.answer[1] - peer.answer) > 1e-5 * peer.answer + 1e-9:
            sys.exit(f"the answers differ: {mine.answer[1]} and {peer.answer}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rewards", action="store_true", help="time expected rewards instead of probabilities")
    parser.add_argument("--cap", type=int, default=300, help="seconds after which a run is given up")
    arguments = parser.parse_args()
    folder = arguments.folder
    if arguments.rewards:
        compare(folder, REWARD_CASES, arguments.cap)
        return
    compare(folder, CASES, arguments.cap)
    _, file, constants, query = CASES[0]
    for name, spec, digits in (("an automaton with a reset", WITH_RESET, 9), ("30 digits", query, 30)):
        mine = timed(warm_up, ours, str(folder / file), constants, spec, digits, cap=600)
        row(f"cluster, N=16, {name}", f"{mine.answer[0]:,}", mine, "", "", f"{mine.megabytes:.0f} MB")


if __name__ == "__main__":
    main()
