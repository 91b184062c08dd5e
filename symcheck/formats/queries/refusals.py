"""What PRISM or Storm reads and we do not. A query that fails to parse is searched for these, to name the cause."""

from __future__ import annotations

import re

from symcheck.errors import InputError, Place

_UNSUPPORTED = {
    r"(?<!\w)R(min|max)?\s*(\{|(min|max)?\s*=\s*\?|[<>≤≥][^\[\]]*\[)": "reward operators (R)",
    r"(?<!\w)filter\s*\(|\{": "filters",
    r"(?<!\w)[PS](min|max)\s*=": "Pmin and Pmax, which are for nondeterministic models,",
    r"(?<!\w)[EA]\s*\[": "the path quantifiers E and A",
    r"(?<!\w)multi\s*\(": "multi-objective queries",
}


def refusal(text: str, origin: Place) -> InputError | None:
    unquoted = re.sub(r'"[^"]*"', lambda label: '"' + "_" * (len(label[0]) - 2) + '"', text)
    for pattern, what in _UNSUPPORTED.items():
        if found := re.search(pattern, unquoted):
            return InputError(f"{what} are not supported", origin.after(unquoted[: found.start()]))
    return None
