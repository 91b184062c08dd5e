"""Exploring no more of a model than a specification needs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from symcheck.errors import InputError
from symcheck.formats.queries.parser import parse_query
from symcheck.formats.queries.properties import Property, offering
from symcheck.formats.queries.resolution import resolved
from symcheck.models.ctmc import CTMC, chain_of, unexplored_of
from symcheck.queries.settling import settling_condition


def needed_part(chain: CTMC, spec: Any, values: Any = None) -> CTMC:
    """A chain with the same answer, and the same means over the accepted runs. It is not one to show to the user."""
    unexplored = unexplored_of(chain) if isinstance(chain, CTMC) else None
    if unexplored is None or not isinstance(spec, str | Property):
        return chain
    try:
        if isinstance(spec, Property):
            spec = offering(spec, values) if isinstance(values, Mapping) else spec
            query = resolved(spec, unexplored.outline).expression
        else:
            query = parse_query(spec)
    except InputError:  # it is reported when the question is posed
        return chain
    condition = settling_condition(query, unexplored.outline)
    return chain if condition is None else chain_of(unexplored.until(condition), validated=True)
