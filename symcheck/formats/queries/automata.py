"""The automata that a query names by their files."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

from symcheck.errors import InputError
from symcheck.formats.loading import Reading
from symcheck.models.dta import DTA
from symcheck.models.queries import Automaton, Expression, Query
from symcheck.syntax.tree import Node


@dataclass(frozen=True)
class UnreadAutomaton(Query):
    """`DTA: "file"` as the parser leaves it."""

    file: str


def with_automata_read(part: Expression, folder: Path | None) -> Expression:
    """A relative path is looked for in the `folder`, and then in the working directory."""
    if isinstance(part, Node):
        return part
    if not isinstance(part, UnreadAutomaton):
        return replace(part, operands=tuple(with_automata_read(operand, folder) for operand in part.operands))
    candidates = [folder / part.file, Path(part.file)] if folder else [Path(part.file)]
    path = next((path for path in candidates if os.path.isfile(path)), None)
    if path is None:
        where = " beside the property file or in the working directory" if folder else ""
        raise InputError(f'there is no file "{part.file}"{where}', part.place)
    automaton = Reading().file(path)
    if not isinstance(automaton, DTA):
        raise InputError(f'"{part.file}" holds a chain, not an automaton', part.place)
    arguments = tuple(Node("name", value=symbol.name, place=part.place) for symbol in automaton.parameters)
    return Automaton((), part.place, part.file, automaton, arguments)
