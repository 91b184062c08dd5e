"""How time and memory grow with the states and with the steps, and what a query that needs few states costs.

python tests/benchmarks/scaling.py [--cap SECONDS]

A step is a jump of the fastest state: its rate times the time bound. Times are CPU times from text to 9 certified
digits, and memory is the peak beyond that of a model with two states. The last table needs stormpy.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from harness import heading, row, timed

import symcheck as sc
from symcheck.analysis.result import task_of

SMALL = "ctmc module m s : [0..1]; [] s=0 -> 2 : (s'=1); endmodule"
USUAL_STEPS = 1_000


def queues(places):
    """Two in a row, which start half full."""
    return f"""ctmc
    module queues
      x : [0..{places}] init {places // 2}; y : [0..{places}] init {places // 2};
      [] x<{places} -> 3 : (x'=x+1);
      [] x>0 & y<{places} -> 3.5 : (x'=x-1) & (y'=y+1);
      [] y>0 -> 3.5 : (y'=y-1);
    endmodule"""


def line(length):
    """As many levels as states for a search, and in each a rate with a denominator of its own."""
    return f"""ctmc
    module line
      x : [0..{length}] init 0;
      [] x<{length} -> 4 : (x'=x+1);
      [] x>0 -> 4 + 2/(1+x) : (x'=x-1);
    endmodule"""


def polling(stations):
    """A server that goes round its stations, each with room for one job."""
    server, others = [], []
    for i in range(1, stations + 1):
        onward = f"(s'={i % stations + 1})"
        server += [
            f"[skip{i}] s={i} & a=0 -> 200 : {onward};",
            f"[start{i}] s={i} & a=0 -> 200 : (a'=1);",
            f"[serve{i}] s={i} & a=1 -> 1 : {onward} & (a'=0);",
        ]
        others.append(f"""module station{i} job{i} : bool;
          [] !job{i} -> 1/{stations} : (job{i}'=true);
          [skip{i}] !job{i} -> 1 : true; [start{i}] job{i} -> 1 : true; [serve{i}] job{i} -> 1 : (job{i}'=false);
        endmodule""")
    return "\n".join(["ctmc", f"module server s : [1..{stations}]; a : [0..1];", *server, "endmodule", *others])


class Family(NamedTuple):
    name: str
    model: Callable[[int], str]
    sizes: tuple[int, int]  # the usual one, and one with ten times the states
    fastest_rate: int
    query: str  # which no state settles, so that all are explored


FAMILIES = [
    Family("two queues", queues, (199, 631), 10, "P=? [ F[{0},{0}] x>y ]"),
    Family("a line", line, (20_000, 200_000), 10, "P=? [ F[{0},{0}] mod(x,3)=0 ]"),
    Family("polling", polling, (10, 13), 200, "P=? [ F[{0},{0}] a=1 ]"),
]
SETTLED_EARLY = [
    ("a goal that holds at the start", "P=? [ F<=1 s=1 ]"),
    ("an early goal", "P=? [ F<=1 job1 | job2 | job3 | job4 ]"),
    ("a goal that leaves most states open", "P=? [ F<=0.1 s=2 & a=1 ]"),
]


def warm_up():
    sc.check(sc.parse(SMALL), "P=? [ F<=1 s=1 ]").evaluate()


def ours(text, query):
    started = time.process_time()
    result = sc.check(sc.parse(text), query)
    value = result.evaluate(digits=9)
    assert value.certified
    return time.process_time() - started, float(value), len(task_of(result).question.chain.states)


def storms(text, query):
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.prism")
        path.write_text(text)
        started = time.process_time()
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
        properties = stormpy.parse_properties(query, program)
        model = stormpy.build_model(program, properties)
        value = stormpy.model_checking(model, properties[0]).get_value(model.initial_states[0])
    return time.process_time() - started, value


def growth(cap, floor):
    heading("Model", "States", "Steps", "Time", "Per state and step", "Memory", "Per state")
    for name, model, (usual, large), rate, query in FAMILIES:
        for size, steps in ((usual, USUAL_STEPS), (large, USUAL_STEPS), (usual, 10 * USUAL_STEPS)):
            run = timed(warm_up, ours, model(size), query.format(steps // rate), cap=cap, repeats=1)
            if run.problem:
                row(name, "", f"{steps:,}", run.problem, "", "", "")
                continue
            (seconds, _, states), megabytes = run.answer, run.megabytes - floor
            times = f"{seconds:.2f} s", f"{1e9 * seconds / (states * steps):.1f} ns"
            row(
                name, f"{states:,}", f"{steps:,}", *times, f"{megabytes:.0f} MB", f"{2**10 * megabytes / states:.2f} kB"
            )


def settled_early(cap, floor):
    heading("Polling, 14 stations, 344,064 states", "States explored", "symcheck", "Storm", "Memory")
    for name, query in SETTLED_EARLY:
        mine = timed(warm_up, ours, polling(14), query, cap=cap)
        peer = timed(warm_up, storms, polling(14), query, cap=cap)
        if mine.problem or peer.problem:
            raise SystemExit(f"{name}: symcheck {mine}, Storm {peer}")
        (seconds, value, states), (their_seconds, their_value) = mine.answer, peer.answer
        megabytes = max(mine.megabytes - floor, 0)
        row(name, f"{states:,}", f"{seconds:.3f} s", f"{their_seconds:.3f} s", f"{megabytes:.0f} MB")
        if abs(value - their_value) > 1e-5 * their_value:
            raise SystemExit(f"the answers differ: {value} and {their_value}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=int, default=300, help="seconds after which a run is given up")
    cap = parser.parse_args().cap
    floor = timed(warm_up, ours, SMALL, "P=? [ F<=1 s=1 ]").megabytes
    growth(cap, floor)
    print()
    settled_early(cap, floor)


if __name__ == "__main__":
    main()
