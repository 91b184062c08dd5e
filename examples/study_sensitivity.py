"""What would best keep a workshop of four machines from stopping within 100 time units?"""

import symcheck as sc

workshop = sc.load("workshop.prism", {"N": 4}, symbolic=["travel"])
stoppage = sc.check(workshop, 'P=? [ F<=T "stopped" ]')
today = {"lambda": 0.02, "mu": 1, "travel": 4, "T": 100}

print("P =", stoppage.evaluate(today, digits=6))
for row in stoppage.sensitivities(today):
    print(f"1% more {row.parameter} changes it by {float(row.elasticity):+.3f}%")
