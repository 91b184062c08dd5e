"""What PRISM or Storm reads and we do not. A query that fails to parse is searched for these, to name the cause."""

from __future__ import annotations

import re

from symcheck.errors import InputError, Place, warn

CUMULATIVE_FROM = "cumulative rewards with a lower time bound (subtract two queries instead)"
_UNSUPPORTED = {
    r"(?<!\w)([PSRT]|LRA|R\s*\{[^}]*\}\s*)\s*(min|max)+\s*[=<>≤≥{]": (
        "min and max on an operator, which are for nondeterministic models,"
    ),
    r"\}\s*/\s*\{": "ratios of rewards in one operator (divide two queries instead)",
    r"(?<!\w)[RT]\s*(\[\s*(exp|var)\w*\s*\]|\(\s*(exp|var|dist)\w*\s*\))": "measure types such as R[var]",
    r"(?<!\w)[PSR]\s*\(\s*\w+\s*\)\s*(\{|min|max|=\s*\?|[<>])": "modifiers on an operator",
    r"(?<!\w)[FUGC]\s*(\^|\{\s*(\"|rew|steps|time))|(?<!\w)C\s*\(\s*\{": "bounds on rewards or steps",
    r"((?<!\w)[FUGC]|,)\s*(rew\s*\{|steps\s*[<>=\[])|,\s*\{\s*\"": "bounds on rewards or steps",
    r"(?<!\w)[FUGC]\s*(time\s*[<>=\[]|\{\s*[<>=\[])": "time bounds with the word 'time' or in braces (write F<=t)",
    r"(?<!\w)[FUGC]\s*([<>=][^,\[\]]*|\[[^\[\]]*\]\s*),\s*(time\s*)?[<>=\[]": "several bounds on one operator",
    r"\[\s*C\s*\[": CUMULATIVE_FROM,
    r"\[\s*F[c0]\s+[\w\"(!]": "the reward operators Fc and F0 of games",
    r"(?<!\w)C(discount|\s*\{\s*discount)": "discounted rewards",
    r"(?<!\w)quantile\s*\(": "quantiles (use solve)",
    r"<<[^<>]*>>|\[\[[^\[\]]*\]\]": "strategy operators",
    r"(?<!\w)DTA\s*:\s*[^\s\"]": 'automata without a file name in double quotes (write DTA: "file.dta")',
    r"(?<!\w)HOA\s*:": "automata in the HOA format",
    r"(?<!\w)[EA]\s*\[": "the path quantifiers E and A",
    r"(?<!\w)multi(lex)?\s*\(": "multi-objective queries",
    r"(?<!\w)filter\s*\(\s*store(?!\w)": "filters that store a vector (use printall)",
    r"[\w)]\s*%\s*[\w(]": "remainders written with % (use mod)",
}


def _unquoted(text: str) -> str:
    return re.sub(r'"[^"]*"', lambda label: '"' + "_" * (len(label[0]) - 2) + '"', text)


def refuse_conditional(text: str, origin: Place) -> None:
    """Between two path formulas `||` is Storm's "given that", and must not be read as "or"."""
    unquoted, brackets = _unquoted(text), []
    for token in re.finditer(r"[\[\]()]|\|\|", unquoted):
        if token[0] in "[(":
            brackets.append(token[0])
        elif token[0] in "])":
            del brackets[-1:]
        elif brackets[-1:] == ["["] and re.match(r"[^\[\]]*(?<!\w)[FGXU](?!\w)", unquoted[token.end() :]):
            raise InputError(
                "conditional queries with || are not supported; divide two queries, or write | for 'or'",
                origin.after(unquoted[: token.start()]),
            )


def warn_of_loose_prefixes(text: str, origin: Place) -> None:
    """Many read `F a U b` as `F (a U b)`, and PRISM does not."""
    unquoted, prefixes = _unquoted(text), [""]  # the latest one at each depth of brackets
    for token in re.finditer(r"[\[\]()]|(?<!\w)[XFGUWR](?![\w{]|\s*=\s*\?)", unquoted):
        if token[0] in "[(":
            prefixes.append("")
        elif token[0] in "])":
            prefixes = prefixes[:-1] or [""]
        elif token[0] in "XFG":
            prefixes[-1] = token[0]
        elif prefixes[-1]:
            warn(
                f"as in PRISM, the {prefixes[-1]} before this {token[0]} ends here; add brackets to say what is meant",
                origin.after(unquoted[: token.start()]),
            )
            return


def refusal(text: str, origin: Place) -> InputError | None:
    unquoted = _unquoted(text)
    for pattern, what in _UNSUPPORTED.items():
        if found := re.search(pattern, unquoted):
            return InputError(f"{what} are not supported", origin.after(unquoted[: found.start()]))
    return None
