"""Times a function in a fresh process, under a cap. Imports and start-up are not counted."""

import multiprocessing
import os
import platform
import resource
import time
from typing import NamedTuple


class Timing(NamedTuple):
    seconds: float
    megabytes: float = 0
    answer: object = None
    problem: str = ""

    def __str__(self):
        return self.problem or f"{self.seconds:.3g} s"


def _child(pipe, warm_up, work, arguments, repeats):
    from sympy.core.cache import clear_cache

    warm_up()
    pipe.send("ready")
    times = []
    try:
        while len(times) < repeats and sum(times) < 3:
            clear_cache()
            started = time.perf_counter()
            answer = work(*arguments)
            times.append(time.perf_counter() - started)
    except Exception as error:
        pipe.send(Timing(float("inf"), problem=f"raises {type(error).__name__}"))
        return
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    pipe.send(Timing(min(times), peak / (2**20 if platform.system() == "Darwin" else 2**10), answer))


def timed(warm_up, work, *arguments, cap=60, repeats=3):
    """The best of a few runs, each with SymPy's cache emptied; slow work runs once."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_child, args=(theirs, warm_up, work, arguments, repeats))
    child.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(cap) else Timing(cap, problem=f"over {cap} s")
    finally:
        child.kill()
        child.join()


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    row(*cells)
    print("|" + "---|" * len(cells))


def ratio(slow, fast):
    return (
        "over " if slow.problem else ""
    ) + f"{slow.seconds / fast.seconds:,.{0 if slow.seconds > 10 * fast.seconds else 2}f}"
