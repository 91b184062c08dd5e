"""What PRISM or Storm reads and we do not. A query that fails to parse is searched for these, to name the cause."""

from __future__ import annotations

import re

from symcheck.errors import InputError, Place

_UNSUPPORTED = {
    r"(?<!\w)([PSRT]|LRA|R\s*\{[^}]*\}\s*)(min|max)+\s*[=<>]": (
        "min and max on an operator, which are for nondeterministic models,"
    ),
    r"\}\s*/\s*\{": "ratios of rewards in one operator (divide two queries instead)",
    r"(?<!\w)[RT]\s*(\[\s*(exp|var)\s*\]|\(\s*(exp|var|dist)\w*\s*\))": "measure types such as R[var]",
    r"(?<!\w)[FUGC]\s*(\^|\{\s*(\"|rew|steps|time))|(?<!\w)C\s*\(\s*\{": "bounds on rewards or steps",
    r"(?<!\w)C(discount|\s*\{\s*discount)": "discounted rewards",
    r"(?<!\w)quantile\s*\(": "quantiles (use solve)",
    r"<<[^<>]*>>": "strategy operators",
    r"(?<!\w)HOA\s*:": "automata in the HOA format",
    r"(?<!\w)[EA]\s*\[": "the path quantifiers E and A",
    r"(?<!\w)multi\s*\(": "multi-objective queries",
}


def refusal(text: str, origin: Place) -> InputError | None:
    unquoted = re.sub(r'"[^"]*"', lambda label: '"' + "_" * (len(label[0]) - 2) + '"', text)
    for pattern, what in _UNSUPPORTED.items():
        if found := re.search(pattern, unquoted):
            return InputError(f"{what} are not supported", origin.after(unquoted[: found.start()]))
    return None
