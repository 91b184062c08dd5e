"""The `.dta` format."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

from symcheck.errors import InputError, Place, unknown_name
from symcheck.formats.declarations import declare, keyword_of, unknown_statement, warn_of_typos
from symcheck.formats.greatspn.reader import is_greatspn, parse_greatspn
from symcheck.models.dta import DTA, parse_assumptions
from symcheck.models.edges import parse_edge
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import decimal_comma, parse_expression
from symcheck.syntax.text import ARROW, IDENTIFIER, names_in, spelled, statements

_HEAD = re.compile(rf"(?:{IDENTIFIER})\s*(?:{ARROW})")
_ACCEPTANCE = ("accept", "muller", "buchi")
_KEYWORDS = ("clocks", "parameters", "assume", "initial", *_ACCEPTANCE)

Lines = list[tuple[str, Place]]


def parse_dta(text: str, file: str) -> DTA:
    """Ours, or GreatSPN's."""
    if is_greatspn(text):
        return parse_greatspn(text, file)
    lines: dict[str, Lines] = defaultdict(list)
    for line, place in statements(text, file):
        if _HEAD.match(line):
            lines["edge"].append((line, place))
            continue
        keyword, rest, where = keyword_of(line, place)
        if keyword not in _KEYWORDS:
            raise unknown_statement(line, place, _KEYWORDS, "an edge FROM -> TO")
        lines[keyword].append((rest, where))

    clocks: list[str] = []
    names: list[str] = []
    for kind, declared in (("clock", clocks), ("parameter", names)):
        for rest, place in lines[f"{kind}s"]:
            declared += declare(rest, place, kind, clocks + names)
    lookup = arithmetic.declared({name: arithmetic.parameter(name) for name in names})
    edges = [parse_edge(line, place, clocks, lookup) for line, place in lines["edge"]]
    assumptions = []
    for rest, place in lines["assume"]:
        if comma := re.search(r"(?<![\w.])\d+,\d+", rest):
            raise InputError(decimal_comma(comma[0]), place.right(comma.start()))
        assumptions += parse_assumptions(parse_expression(rest.replace(",", "&"), place), lookup)

    starts = [named for rest, place in lines["initial"] for named in names_in(rest, place, "location")]
    if len(starts) != 1:
        raise InputError("the automaton needs exactly one 'initial' location", starts[1][1] if starts else Place(file))
    initial, _ = starts[0]
    locations = dict.fromkeys(end for edge in edges for end in (edge.source, edge.target)) or {initial: None}

    def known(rest: str, place: Place) -> list[str]:
        found = names_in(rest, place, "location")
        for name, where in found:
            if name not in locations:
                raise unknown_name("location", name, locations, where)
        return [name for name, _ in found]

    for rest, place in lines["initial"]:
        known(rest, place)
    entered = dict.fromkeys([initial, *(edge.target for edge in edges)])
    warn_of_typos("location", {edge.source: edge.place for edge in edges if edge.source not in entered}, entered)
    kinds = [kind for kind in _ACCEPTANCE if lines[kind]]
    if len(kinds) != 1:
        place = lines[kinds[1]][0][1] if kinds else Place(file)
        raise InputError("the automaton needs exactly one of 'accept', 'muller' and 'buchi'", place)
    condition: Any
    if kinds == ["muller"]:
        condition = [known(*members) for line in lines["muller"] for members in _sets(*line)]
    else:
        condition = [name for line in lines[kinds[0]] for name in known(*line)]
    return DTA(edges, initial, clocks=clocks, parameters=names, assume=assumptions, **{kinds[0]: condition})


def _sets(text: str, place: Place) -> Lines:
    one_set = r'\{(?:"[^"]*"|[^{}"])*\}'
    if re.sub(one_set, "", text).strip(" ,"):
        raise InputError("syntax error: a Muller family is written 'muller {q1, q2}, {q3}'", place)
    return [(match[0], place.right(match.start())) for match in re.finditer(one_set, text)]


def write_dta(automaton: DTA) -> str:
    lines = [
        f"{keyword} {', '.join(map(str, names))}"
        for keyword, names in (("clocks", automaton.clocks), ("parameters", automaton.parameters))
        if names
    ]
    lines += [f"assume {assumption}" for assumption in automaton.assume]
    lines += [f"initial {spelled(automaton.initial)}", automaton.acceptance(), *map(str, automaton.edges)]
    return "\n".join(lines) + "\n"
