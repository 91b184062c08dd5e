"""Small chains in the explicit formats of PRISM, MRMC and Storm."""

PRISM_LABELS = '0="init" 1="deadlock" 2="goal"\n0: 0\n2: 1 2\n'

EXPLICIT = {
    "old": ("3 3\n0 1 0.5\n0 2 1.5\n1 0 2\n", PRISM_LABELS),
    "new": ("# Transitions (CTMC)\n3 3\n0 1 1/2 go\n0 2 3/2\n1 0 2E0 back\n", "# Labels\n" + PRISM_LABELS),
    "rows": ("3 3\n0 0.5:1:go 1.5:2\n1 2:0\n2\n", PRISM_LABELS),
    "mrmc": ("STATES 3\nTRANSITIONS 3\n1 2 0.5\n1 3 1.5\n2 1 2\n", "#DECLARATION\ninit goal\n#END\n1 init\n3 goal\n"),
    "storm": ("ctmc\n0 1 0.5\n0 2 1.5\n1 0 2\n", "#DECLARATION\ninit goal\n#END\n0 init\n2 goal\n"),
}

DRN = """// a comment
@type: CTMC
@parameters
p q
@placeholders
$0 : (2 * (p))/(3)
$1 : (2*p + 3*q)/(3)
@reward_models
cost
@nr_states
3
@model
state 0 !$1 [1] init
\taction 0 [0]
\t\t1 : $0
\t\t2 : q
state 1 !1 [0] goal "two words"
\taction 0 [0]
\t\t1 : 1
state 2 !1 [0]
\taction 0 [0]
\t\t2 : 1
"""


def written(folder, **files):
    for suffix, text in files.items():
        (folder / f"m.{suffix}").write_text(text)
    return folder / "m.tra"
