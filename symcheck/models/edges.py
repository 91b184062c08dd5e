"""The edges of timed automata, and the text that spells them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass, field

from sympy import Expr

from symcheck.errors import InputError, Place, shortened, unknown_name, warn
from symcheck.syntax import arithmetic
from symcheck.syntax.parser import parse_expression
from symcheck.syntax.text import ARROW, IDENTIFIER, identifier, names_in, spelled
from symcheck.syntax.tree import COMPARISONS, TRUE, Node

MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}

_HEAD = re.compile(rf"({IDENTIFIER})\s*(?:{ARROW})\s*({IDENTIFIER})")
_TOKEN = re.compile(r'"[^"]*"|[\w.]+|\S')
_KEYWORDS = ("on", "if", "at", "reset")
_SHAPE = "FROM -> TO [on LETTER] [at CLOCK = BOUND] [if GUARD] [reset CLOCKS]"


@dataclass(frozen=True)
class Constraint:
    """`clock relation bound`, such as x < 2."""

    clock: str
    relation: str
    bound: Expr

    @property
    def is_upper(self) -> bool:
        return self.relation in ("<", "<=")

    def holds_at(self, side: int) -> bool:
        """Given the sign of the clock minus the bound."""
        return "=" in self.relation if side == 0 else (side < 0) == self.is_upper

    def __str__(self) -> str:
        return f"{self.clock} {self.relation} {arithmetic.written(self.bound)}"


@dataclass(frozen=True)
class Edge:
    """An edge that reads a jump whose `letter` holds while `guard` does, or fires without one `at` a clock value.

    Attributes
    ----------
    source, target
        The locations that it leaves and enters.
    letter
        A condition on the jump: plain names speak of the state left, primed ones of the state entered.
    guard
        Constraints that must all hold.
    at
        The equation at which it fires by itself, or None if it reads a jump.
    resets
        The clocks that it sets to zero.
    place
        Where it was written.
    """

    source: str
    target: str
    letter: Node = TRUE
    guard: tuple[Constraint, ...] = ()
    at: Constraint | None = None
    resets: tuple[str, ...] = ()
    place: Place | None = field(default=None, compare=False)

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        return (self.at, *self.guard) if self.at else self.guard

    def clauses(self) -> list[str]:
        found = []
        if self.letter != TRUE:
            found.append(f"on {self.letter}")
        if self.at:
            found.append(f"at {self.at}")
        if self.guard:
            found.append(f"if {' & '.join(map(str, self.guard))}")
        if self.resets:
            found.append(f"reset {', '.join(self.resets)}")
        return found

    def cited(self) -> str:
        line = f" (line {self.place.line})" if self.place and self.place.line else ""
        return f"'{self}'{line}"

    def __str__(self) -> str:
        return " ".join([spelled(self.source), "->", spelled(self.target), *self.clauses()])


def parse_edge(text: str, place: Place, clocks: Collection[str], lookup: arithmetic.Lookup) -> Edge:
    head = _HEAD.match(text)
    if not head:
        raise InputError(f"syntax error: an edge is {_SHAPE}", place)
    clauses = _clauses(text, head.end(), place)
    letter = parse_expression(*clauses["on"]) if "on" in clauses else TRUE
    guard = _constraints(parse_expression(*clauses["if"]), clocks, lookup) if "if" in clauses else []
    if exact_moment := next((c for c in guard if c.relation in ("=", "!=")), None):
        raise InputError(
            f"'{exact_moment}' cannot guard a jump, which comes at no exact time; "
            f"an edge that fires at a moment is written 'at {exact_moment.clock} = ...'",
            clauses["if"][1],
        )
    for lower, upper in itertools.product(() if "at" in clauses else guard, repeat=2):
        gap = upper.bound - lower.bound
        if lower.clock == upper.clock and upper.is_upper and not lower.is_upper and gap.is_Rational and gap <= 0:
            warn(f"a jump never satisfies both {lower} and {upper}, so this edge is never taken", clauses["if"][1])
    at = None
    if "at" in clauses:
        moments = _constraints(parse_expression(*clauses["at"]), clocks, lookup)
        if [moment.relation for moment in moments] != ["="]:
            raise InputError("'at' takes CLOCK = BOUND", clauses["at"][1])
        at = moments[0]
        if any(constraint.clock == at.clock for constraint in guard):
            raise InputError(f"an edge has either 'if' or 'at' for the clock {at.clock}, not both", clauses["at"][1])
        if of_a_jump := next((leaf for leaf in letter.walk() if leaf.primed or leaf.kind == "action"), None):
            raise InputError(f"an 'at' edge reads no jump, so {of_a_jump} means nothing on it", of_a_jump.place)
    resets = dict(names_in(*clauses["reset"], "clock")) if "reset" in clauses else {}
    for clock, where in resets.items():
        if clock not in clocks:
            raise unknown_name("clock", clock, clocks, where)
    return Edge(identifier(head[1]), identifier(head[2]), letter, tuple(guard), at, tuple(resets), place)


def _clauses(text: str, start: int, place: Place) -> dict[str, tuple[str, Place]]:
    """Split at the keywords. A word is one only after a finished operand, so a label may be called `on`."""
    marks: list[re.Match[str]] = []
    finished = True
    for token in _TOKEN.finditer(text, start):
        word = token[0].lower()
        if finished and word in _KEYWORDS:
            if any(mark[0].lower() == word for mark in marks):
                raise InputError(f"'{word}' stands twice in this edge", place.right(token.start()))
            marks.append(token)
            finished = False
        elif not marks:
            raise InputError(
                f"syntax error: unexpected {shortened(token[0])!r}; an edge is {_SHAPE}", place.right(token.start())
            )
        else:
            finished = bool(re.match(r"""[\w."')}]""", word))
    ends = [mark.start() for mark in marks[1:]] + [len(text)]
    return {
        mark[0].lower(): (text[mark.end() : end], place.right(mark.end()))
        for mark, end in zip(marks, ends, strict=False)
    }


def conjuncts(node: Node) -> list[Node]:
    return [part for operand in node.operands for part in conjuncts(operand)] if node.kind == "&" else [node]


def _constraints(node: Node, clocks: Collection[str], lookup: arithmetic.Lookup) -> list[Constraint]:
    return [
        _constraint(part, clocks, lookup)
        for part in conjuncts(node)
        if not (part.kind == "constant" and part.value is True)
    ]


def _constraint(node: Node, clocks: Collection[str], lookup: arithmetic.Lookup) -> Constraint:
    if node.kind not in COMPARISONS:
        raise InputError("a guard is comparisons of clocks joined by '&'; for 'or', write two edges", node.place)
    mentions = [leaf for leaf in node.walk() if leaf.kind == "name" and leaf.value in clocks]
    if len(mentions) > 1:
        raise InputError(f"'{node}' compares clocks with each other; diagonal guards are not supported", node.place)
    if not mentions and (names := node.names()):
        raise unknown_name("clock", names[0], clocks, node.place)
    left, right = node.operands
    for side, other, relation in ((left, right, node.kind), (right, left, MIRRORED[node.kind])):
        if mentions and side is mentions[0] and not side.primed:
            return Constraint(side.value, relation, arithmetic.to_sympy(other, lookup))
    raise InputError(f"'{node}' must have a clock alone on one side", node.place)
