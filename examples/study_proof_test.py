"""Two redundant channels fail unnoticed until the next proof test. How often must they be tested?"""

import symcheck as sc

unavailability = sc.check(sc.load("proof_test.ctmc"), 'S=? [ "down" ]')
print("The average unavailability:", unavailability, sep="\n")

# The first term is the textbook's (lambda*tau)^2/3.
print("\nFor frequent tests:", unavailability.series("tau", 0, 4))

channel = {"lambda": "1e-5"}  # failures per hour
longest = unavailability.solve("tau", "1e-4", between=(1, 10_000), values=channel, digits=6)
print("\nThe longest interval, in hours, that keeps it at 1e-4:", longest)
print("Testing every 1700 hours:", unavailability.require("< 1e-4", {**channel, "tau": 1700}))
