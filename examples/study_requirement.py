"""A requirement that floats cannot settle: a buffer of ten must overflow within 2 with a chance below 1e-60."""

import symcheck as sc

overflow = sc.check(sc.load("queue10.ctmc"), sc.load("deadline.dta"), {"mu": 10, "T": 2})

for arrivals in ("1e-6", "1e-5"):
    print(f"lambda = {arrivals}: P = {overflow.evaluate({'lambda': arrivals}, digits=10)}")
    print("   ", overflow.require("< 1e-60", {"lambda": arrivals}))

print("The highest load allowed:", overflow.solve("lambda", "1e-60", between=("1e-6", "1e-5"), digits=8))
print("However light the load:", overflow.require("> 0"))
