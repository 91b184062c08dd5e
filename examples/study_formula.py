"""For a paper: how likely is a duplex system to finish its job with every repair done within D?"""

import sympy

import symcheck as sc

result = sc.check(sc.load("duplex.ctmc"), sc.load("repair_window.dta"))
print(result, result.latex(), sep="\n\n")

print("\nWith no limit on repairs:", result.limit("D", sympy.oo))
print("For rare failures:", result.series("lambda", 0, 2))

sc.derive(result, "duplex-derivation.tex", at={"lambda": "1/4", "mu": 3, "nu": "1/2", "c": 0.9, "D": "1/2"})
print("\nThe derivation is in duplex-derivation.tex.")
