"""From what a caller hands in as a model and a specification to a question."""

from __future__ import annotations

from typing import Any

from symcheck.errors import InputError, shortened
from symcheck.formats.queries.parser import parse_query
from symcheck.formats.queries.properties import Properties, Property, is_property_file
from symcheck.models.ctmc import CTMC, table_of
from symcheck.models.dta import DTA, assuming
from symcheck.models.queries import Automaton, Expression, queries_in
from symcheck.models.table import ChainTable
from symcheck.queries.automata import with_waiting
from symcheck.queries.query_question import QueryQuestion
from symcheck.queries.question import AutomatonQuestion, ChainQuestion


def checked_table(chain: Any, spec: Any, within: Any) -> ChainTable:
    """The chain's table, once the arguments are seen to be of kinds that go together."""
    if isinstance(chain, DTA):
        raise InputError(
            "the model and the automaton are swapped: the chain comes first"
            if isinstance(spec, CTMC)
            else "the model must be a chain, not an automaton"
        )
    if not isinstance(chain, CTMC):
        raise InputError(f"the model must be a CTMC, not {shortened(repr(chain))}; symcheck.load reads one from a file")
    if isinstance(spec, Properties):
        raise InputError("pick one of the file's properties, by its name or its number, as in properties[1]")
    if not isinstance(spec, DTA | str | Property):
        raise InputError(f"the specification must be an automaton or a CSL string, not {shortened(repr(spec))}")
    if isinstance(spec, str) and (spec.lower().endswith(".dta") or is_property_file(spec)):
        raise InputError(
            f"{shortened(repr(spec))} is not a CSL formula; symcheck.load reads a specification from a file"
        )
    if within is not None and not isinstance(spec, DTA):
        raise InputError("'within' is for automata that stand alone; in CSL, put a time bound in the formula")
    return table_of(chain)


def question_of(
    chain: ChainTable, spec: DTA | str, waiting: bool, budget: float, within: Any, assume: Any, simulated: bool
) -> ChainQuestion:
    if isinstance(spec, str):
        return QueryQuestion(chain, read_as(parse_query(spec), waiting), budget, assume, simulated=simulated)
    automaton = spec if within is None else spec.within(within)
    if assume is not None:
        automaton = assuming(automaton, assume, chain.parameters)
    return AutomatonQuestion(chain, automaton, waiting)


def read_as(query: Expression, waiting: bool) -> Expression:
    """The query with its automata set to let a jump wait, if that is asked for."""
    if waiting and not any(isinstance(part, Automaton) for part in queries_in(query)):
        raise InputError("disabled='wait' is for automata, and this query has none")
    return with_waiting(query) if waiting else query
